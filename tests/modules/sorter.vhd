-- A sorter that picks one survivor in each clock, written from the manual. It has no input register: it reads
-- the metrics while it keeps ready low. SLIP gives it one fault.
library ieee;
use ieee.std_logic_1164.all;
use ieee.numeric_std.all;
use work.vp_constants_pkg.all;

entity sorter is
  generic (SLIP : string := "none");
  port (
    aclk, aresetn          : in  std_logic;
    s_axis_tvalid          : in  std_logic;
    s_axis_tready          : out std_logic;
    s_axis_metric          : in  std_logic_vector(METRIC_WORDS * METRIC_WIDTH - 1 downto 0);
    m_axis_tvalid          : out std_logic;
    m_axis_tready          : in  std_logic;
    m_axis_survivor        : out std_logic_vector(SURVIVOR_WORDS * SURVIVOR_WIDTH - 1 downto 0);
    m_axis_survivor_metric : out std_logic_vector(SURVIVOR_WORDS * METRIC_WIDTH - 1 downto 0));
end entity;

architecture serial of sorter is
  signal slot   : natural range 0 to SURVIVOR_WORDS - 1 := 0;
  signal chosen : boolean_vector(0 to METRIC_WORDS - 1);

  impure function metric(node : natural) return unsigned is
  begin
    return unsigned(s_axis_metric((node + 1) * METRIC_WIDTH - 1 downto node * METRIC_WIDTH));
  end function;

  function beats(a, b : unsigned) return boolean is
  begin
    if SLIP = "ties" then
      return a <= b;
    elsif SLIP = "signed" then
      return signed(a) < signed(b);
    end if;
    return a < b;
  end function;
begin
  s_axis_tready <= not m_axis_tvalid when slot = SURVIVOR_WORDS - 1 else '0';

  process (aclk)
    variable best : integer;
  begin
    if rising_edge(aclk) then
      if aresetn = '0' then
        m_axis_tvalid <= '0';
        slot          <= slot when SLIP = "slot_not_reset" else 0;
        chosen        <= chosen when SLIP = "chosen_not_reset" else (others => false);
      elsif m_axis_tvalid = '1' then
        m_axis_tvalid <= not m_axis_tready;
      elsif s_axis_tvalid = '1' then
        best := -1;
        for node in chosen'range loop
          best := node when not chosen(node) and (best < 0 or beats(metric(node), metric(best))) else best;
        end loop;
        m_axis_survivor((slot + 1) * SURVIVOR_WIDTH - 1 downto slot * SURVIVOR_WIDTH)
          <= std_logic_vector(to_unsigned(best, SURVIVOR_WIDTH));
        m_axis_survivor_metric((slot + 1) * METRIC_WIDTH - 1 downto slot * METRIC_WIDTH)
          <= std_logic_vector(metric(best));
        chosen(best) <= true;
        slot         <= (slot + 1) mod SURVIVOR_WORDS;
        if slot = SURVIVOR_WORDS - 1 then
          m_axis_tvalid <= '1';
          chosen        <= (others => false);
        end if;
      end if;
    end if;
  end process;
end architecture;
