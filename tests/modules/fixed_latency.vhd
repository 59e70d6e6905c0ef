-- As fixed_latency.sv: serial cores take the vectors in turn, and nothing can stall.
library ieee;
use ieee.std_logic_1164.all;
use work.vp_constants_pkg.all;

entity fixed_latency is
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

architecture structure of fixed_latency is
  constant CORES : positive := NODES + 2;
  type paths_t is array (0 to CORES - 1) of std_logic_vector(m_axis_perturbation'range);
  type metrics_t is array (0 to CORES - 1) of std_logic_vector(m_axis_metric'range);
  signal start, done : std_logic_vector(0 to CORES - 1);
  signal paths       : paths_t;
  signal metrics     : metrics_t;
  signal turn        : natural := 0;
begin
  each : for k in 0 to CORES - 1 generate
    start(k) <= s_axis_tvalid when turn = k else '0';
    core : entity work.vp_encoder
      port map (aclk, aresetn, start(k), open, s_axis_coeff, s_axis_symbol, done(k), '1', paths(k), metrics(k));
  end generate;

  turn <= (turn + 1) mod CORES when rising_edge(aclk);

  s_axis_tready       <= '1';
  m_axis_tvalid       <= or done;
  m_axis_perturbation <= paths((turn + 1) mod CORES);
  m_axis_metric       <= metrics((turn + 1) mod CORES);
end architecture;
