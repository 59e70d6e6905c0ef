-- As transmitter.sv, cycle for cycle and with the same faults.
library ieee;
use ieee.std_logic_1164.all;
use ieee.numeric_std.all;
use work.vp_constants_pkg.all;

entity transmitter is
  generic (FAULT : string := "none");
  port (
    aclk, aresetn          : in  std_logic;
    s_axis_search_tvalid   : in  std_logic;
    s_axis_search_tready   : out std_logic;
    s_axis_search_coeff    : in  std_logic_vector(COEFF_WORDS * COEFF_WIDTH - 1 downto 0);
    s_axis_search_mixing   : in  std_logic_vector(MIXING_WORDS * MIXING_WIDTH - 1 downto 0);
    s_axis_precoder_tvalid : in  std_logic;
    s_axis_precoder_tready : out std_logic;
    s_axis_precoder_weight : in  std_logic_vector(WEIGHT_WORDS * WEIGHT_WIDTH - 1 downto 0);
    s_axis_tvalid          : in  std_logic;
    s_axis_tready          : out std_logic;
    s_axis_symbol          : in  std_logic_vector(SYMBOL_WORDS * SYMBOL_WIDTH - 1 downto 0);
    m_axis_tvalid          : out std_logic;
    m_axis_tready          : in  std_logic;
    m_axis_sample          : out std_logic_vector(SAMPLE_WORDS * SAMPLE_WIDTH - 1 downto 0));
end entity;

architecture behaviour of transmitter is
  constant WORK_CYCLES : natural := 3;
  constant TRIANGLE    : natural := LEVELS * (LEVELS + 1) / 2;
  constant LARGEST     : natural := 2 ** (SAMPLE_WIDTH - 1) - 1;
  constant STEP        : natural := 2 ** (WEIGHT_FRAC - SAMPLE_FRAC);

  function word(words : std_logic_vector; k, width : natural) return integer is
  begin
    return to_integer(signed(words((k + 1) * width - 1 downto k * width)));
  end function;

  signal weights, next_weights : std_logic_vector(s_axis_precoder_weight'range) := (others => '0');
  signal next_full, has_weights, swapped, used, busy, has_search : boolean;
  signal position, age : natural;
begin
  has_search <= s_axis_search_tvalid = '1' or (FAULT = "no_wait_for_search" and has_weights);
  s_axis_precoder_tready <= '0' when next_full else '1';
  s_axis_search_tready   <= s_axis_tvalid when used else '0';
  s_axis_tready          <= not m_axis_tvalid when not busy and not used and has_search else '0';

  process
    variable u : integer_vector(0 to SYMBOL_WORDS - 1);
    variable is_first, is_early, is_late : boolean;

    procedure search(i : natural) is
      variable s, offset, c, t, other : integer;
    begin
      for n in 0 to LEVELS - 1 loop
        s := 0;
        for j in 0 to LEVELS - 1 loop
          s := s + word(s_axis_search_mixing, (i * LEVELS + n) * LEVELS + j, MIXING_WIDTH)
                   * word(s_axis_symbol, i * LEVELS + j, SYMBOL_WIDTH);
        end loop;
        u(i * LEVELS + n) := (s + TAU / 2) mod TAU - TAU / 2;
        offset := 0;
        for j in 0 to n loop
          c      := word(s_axis_search_coeff, i * TRIANGLE + n * (n + 1) / 2 + j, COEFF_WIDTH);
          offset := offset + c * u(i * LEVELS + j);
        end loop;
        t := 0;
        for rank in 1 to CANDIDATES - 1 loop
          other := (rank + 1) / 2 * (-1) ** rank;
          t     := other when abs (offset + c * TAU * other) < abs (offset + c * TAU * t) else t;
        end loop;
        u(i * LEVELS + n) := u(i * LEVELS + n) + TAU * t;
      end loop;
    end procedure;

    procedure precode(w : std_logic_vector) is
      variable x : integer;
    begin
      for row in 0 to SAMPLE_WORDS - 1 loop
        x := STEP / 2;
        for i in 0 to SEARCHES - 1 loop
          for n in 0 to LEVELS - 1 loop
            x := x + word(w, (i * SAMPLE_WORDS + row) * LEVELS + n, WEIGHT_WIDTH) * u(i * LEVELS + n);
          end loop;
        end loop;
        x := maximum(-LARGEST - 1, minimum((x - x mod STEP) / STEP, LARGEST));
        m_axis_sample((row + 1) * SAMPLE_WIDTH - 1 downto row * SAMPLE_WIDTH)
          <= std_logic_vector(to_signed(x, SAMPLE_WIDTH));
      end loop;
    end procedure;
  begin
    wait until rising_edge(aclk);
    is_first := position = 0 and not swapped;
    is_early := FAULT = "weights_early" and position = HOLD - 1 and next_full;
    is_late  := FAULT = "weights_late" and has_weights;
    if s_axis_precoder_tvalid = '1' and not next_full then
      next_full    <= true;
      next_weights <= s_axis_precoder_weight;
    end if;
    used          <= used and s_axis_search_tready = '0';
    m_axis_tvalid <= m_axis_tvalid and not m_axis_tready;
    age           <= age + 1;
    if (s_axis_tvalid and s_axis_tready) = '1' then
      for i in 0 to SEARCHES - 1 loop
        search(i);
      end loop;
      busy <= true;
      used <= position = HOLD - 1;
      age  <= 1;
    end if;
    if busy and age >= WORK_CYCLES
       and (not is_first or next_full or (FAULT = "no_wait_for_weights" and has_weights)) then
      if (is_first and not is_late) or is_early then
        precode(next_weights);
      else
        precode(weights);
      end if;
      if is_first or is_early then
        weights     <= next_weights;
        next_full   <= false;
        has_weights <= true;
      end if;
      busy          <= false;
      m_axis_tvalid <= '1';
      swapped       <= is_early;
      position      <= (position + 1) mod HOLD;
    end if;
    if aresetn = '0' then
      (has_weights, swapped, used, busy) <= boolean_vector'(1 to 4 => false);
      m_axis_tvalid <= '0';
      next_full     <= FAULT = "buffer_not_reset" and next_full;
      position      <= position when FAULT = "position_not_reset" else 0;
    end if;
  end process;
end architecture;
