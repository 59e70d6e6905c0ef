-- FSE with p = 1 and the l2 norm as a behavioural process, written from the datapath's description.
-- It has the latency and the faults of the SystemVerilog module beside it. A comment may say τ·t or é.
library ieee;
use ieee.std_logic_1164.all;
use ieee.numeric_std.all;
use work.vp_constants_pkg.all;

entity vp_encoder is
  generic (FAULT : string := "none");
  port (
    aclk, aresetn       : in  std_logic;
    s_axis_tvalid       : in  std_logic;
    s_axis_tready       : out std_logic;
    s_axis_coeff        : in  std_logic_vector(COEFF_WORDS * COEFF_WIDTH - 1 downto 0);
    s_axis_symbol       : in  std_logic_vector(LEVELS * SYMBOL_WIDTH - 1 downto 0);
    m_axis_tvalid       : out std_logic;
    m_axis_tready       : in  std_logic;
    m_axis_perturbation : out std_logic_vector(LEVELS * PERTURBATION_WIDTH - 1 downto 0);
    m_axis_metric       : out std_logic_vector(METRIC_WIDTH - 1 downto 0));
end entity;

architecture behaviour of vp_encoder is
  constant LAST          : natural := 39;
  constant ANSWERS_FIRST : boolean := FAULT = "answers_first";
  subtype wide is unsigned(63 downto 0);

  function word(words : std_logic_vector; k, width : natural) return integer is
  begin
    return to_integer(signed(words((k + 1) * width - 1 downto k * width)));
  end function;

  function candidate(rank : natural) return integer is
  begin
    return (rank + 1) / 2 * (-1) ** rank;
  end function;

  function rounded(value : wide; dropped : positive) return wide is
  begin
    return shift_right(value + 2 ** (dropped - 1), dropped);
  end function;

  function saturated(value : wide; width : positive) return wide is
  begin
    return minimum(value, shift_left(to_unsigned(1, 64), width) - 1);
  end function;

  signal is_first            : boolean   := true;
  signal valid               : std_logic := '0';
  signal reset, was_in_reset : boolean   := false;
begin
  was_in_reset <= aresetn = '0' when rising_edge(aclk);
  reset <= false when FAULT = "no_reset" or FAULT = "masked_reset" else
           was_in_reset when FAULT = "late_reset" else aresetn = '0';
  m_axis_tvalid <= valid and m_axis_tready when FAULT = "needs_ready" or (FAULT = "first_needs_ready" and is_first) else
                   valid and aresetn when FAULT = "async_reset" else
                   valid or not aresetn when FAULT = "high_in_reset" else
                   '0' when FAULT = "masked_reset" and was_in_reset else valid;

  process
    variable metric, best, distance : wide;
    variable path : std_logic_vector(m_axis_perturbation'range);
    variable t    : integer;
    variable response : natural := 0;

    impure function magnitude(level : natural; own : integer) return natural is
      variable sum, t_j : integer := 0;
    begin
      for j in 0 to level loop
        t_j := own when j = level else word(path, j, PERTURBATION_WIDTH);
        sum := sum + word(s_axis_coeff, level * (level + 1) / 2 + j, COEFF_WIDTH)
                     * (word(s_axis_symbol, j, SYMBOL_WIDTH) + TAU * t_j);
      end loop;
      return abs sum;
    end function;

    procedure search is
    begin
      for branch in 0 to CANDIDATES - 1 loop
        metric := (others => '0');
        for level in 0 to LEVELS - 1 loop
          t := candidate(branch) when level = 0 else 0;
          for rank in 1 to CANDIDATES - 1 loop
            if level > 0 and magnitude(level, candidate(rank)) < magnitude(level, t) then
              t := candidate(rank);
            end if;
          end loop;
          distance := rounded(to_unsigned(magnitude(level, t), 64), COEFF_FRAC - DISTANCE_FRAC);
          distance := saturated(distance, DISTANCE_WIDTH);
          metric   := metric + rounded(resize(distance * distance, 64), 2 * DISTANCE_FRAC - METRIC_FRAC);
          metric   := saturated(metric, METRIC_WIDTH);
          path((level + 1) * PERTURBATION_WIDTH - 1 downto level * PERTURBATION_WIDTH)
            := std_logic_vector(to_signed(t, PERTURBATION_WIDTH));
        end loop;
        if branch = 0 or metric < best then
          best := metric;
          m_axis_perturbation <= path;
          m_axis_metric       <= std_logic_vector(resize(metric, METRIC_WIDTH));
        end if;
      end loop;
    end procedure;
  begin
    vectors : loop
      valid <= '1' when FAULT = "extra" and response = LAST + 1 else
               'X' when FAULT = "unknown_valid" and response = 7 else '0';
      s_axis_tready <= '0' when FAULT = "never_ready" or ANSWERS_FIRST else
                       'Z' when FAULT = "unknown_ready" and response = 7 else '1';
      if FAULT = "finish" and response = 7 then
        std.env.finish;
      elsif FAULT = "error" and response = 7 then
        report "a queue overflowed" severity error;
      end if;
      wait until rising_edge(aclk) and (aresetn and s_axis_tvalid) = '1'
                 and (s_axis_tready = '1' or ANSWERS_FIRST);
      s_axis_tready <= '0';
      search;
      for cycle in 1 to NODES + 500 * boolean'pos(FAULT = "slow" and response = 20) loop
        wait until rising_edge(aclk);
        if reset and FAULT = "no_reset_if_busy" then
          wait until rising_edge(aclk) and not reset;
        end if;
        next vectors when reset;
      end loop;
      if FAULT = "last_bit" and response = LAST then
        m_axis_metric(0) <= not m_axis_metric(0);
      elsif FAULT = "unknown_bit" and response = 7 then
        m_axis_perturbation(PERTURBATION_WIDTH) <= 'X';
      elsif FAULT = "unknown_word" and response = 7 then
        m_axis_metric <= (m_axis_metric'range => 'U');
      end if;
      valid <= '0' when FAULT = "missing" and response = LAST else '1';
      loop
        wait until rising_edge(aclk);
        next vectors when reset;
        exit when (m_axis_tvalid and m_axis_tready) = '1' or FAULT = "impatient";
        if FAULT = "unstable" then
          m_axis_metric <= not m_axis_metric;
        end if;
      end loop;
      response := response + 1;
      is_first <= false;
      if ANSWERS_FIRST then
        valid         <= '0';
        s_axis_tready <= '1';
        wait until rising_edge(aclk);
      end if;
    end loop;
  end process;
end architecture;
