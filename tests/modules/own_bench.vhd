-- A user's own testbench around the reader and the checker. It leaves their optional ports open.
library ieee;
use ieee.std_logic_1164.all;
use work.vp_constants_pkg.all;

entity own_bench is
end entity;

architecture simulation of own_bench is
  signal clk, resetn                        : std_logic := '0';
  signal s_valid, s_ready, m_valid, m_ready : std_logic;
  signal coeff  : std_logic_vector(COEFF_WORDS * COEFF_WIDTH - 1 downto 0);
  signal symbol : std_logic_vector(LEVELS * SYMBOL_WIDTH - 1 downto 0);
  signal t      : std_logic_vector(LEVELS * PERTURBATION_WIDTH - 1 downto 0);
  signal metric : std_logic_vector(METRIC_WIDTH - 1 downto 0);
  signal passed : boolean;
begin
  clk    <= not clk after 2 ns when not passed;
  resetn <= '1' after 12 ns;

  stimulus : entity work.vp_stimulus
    generic map ("../vectors", COEFF_WIDTH, COEFF_WORDS, SYMBOL_WIDTH, LEVELS, 3)
    port map (clk, resetn, s_valid, s_ready, coeff, symbol);
  dut : entity work.vp_encoder
    port map (clk, resetn, s_valid, s_ready, coeff, symbol, m_valid, m_ready, t, metric);
  checker : entity work.vp_checker
    generic map ("../vectors", PERTURBATION_WIDTH, LEVELS, METRIC_WIDTH, 3)
    port map (clk, resetn, s_valid, s_ready, m_valid, m_ready, t, metric, passed);
end architecture;
