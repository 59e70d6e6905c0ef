// Gives the generated encoder the phases of a word-serial module: it loads, works, unloads and then answers.
// NOT_RESET names a register that has only a power-up value. Each phase outlasts a reset.
module phases
  import vp_constants_pkg::*;
#(
    parameter NOT_RESET = "none"
) (
    input  logic                                 aclk, aresetn,
    input  logic                                 s_axis_tvalid,
    output logic                                 s_axis_tready,
    input  logic [COEFF_WORDS*COEFF_WIDTH-1:0]   s_axis_coeff,
    input  logic [LEVELS*SYMBOL_WIDTH-1:0]       s_axis_symbol,
    output logic                                 m_axis_tvalid,
    input  logic                                 m_axis_tready,
    output logic [LEVELS*PERTURBATION_WIDTH-1:0] m_axis_perturbation,
    output logic [METRIC_WIDTH-1:0]              m_axis_metric
);
  localparam int BITS = COEFF_WORDS * COEFF_WIDTH;

  logic            loading = 0, working = 0, unloading = 0, done = 0;
  int              loaded = 0, worked = 0, unloaded = 0;
  logic [BITS-1:0] given, coeff;
  logic [LEVELS*SYMBOL_WIDTH-1:0]       symbol;
  wire  [LEVELS*PERTURBATION_WIDTH-1:0] t;
  wire  [METRIC_WIDTH-1:0]              metric;

  vp_encoder core (
      .aclk, .aresetn, .s_axis_tvalid(1'b1), .s_axis_tready(), .s_axis_coeff(coeff), .s_axis_symbol(symbol),
      .m_axis_tvalid(), .m_axis_tready(1'b1), .m_axis_perturbation(t), .m_axis_metric(metric));

  assign s_axis_tready = !(loading || working || unloading || done);
  assign m_axis_tvalid = done;

  always @(posedge aclk) begin
    if (!aresetn) begin
      if (NOT_RESET != "loading") loading <= 0;
      if (NOT_RESET != "loaded") loaded <= 0;
      if (NOT_RESET != "working") working <= 0;
      if (NOT_RESET != "worked") worked <= 0;
      if (NOT_RESET != "unloading") unloading <= 0;
      if (NOT_RESET != "unloaded") unloaded <= 0;
      if (NOT_RESET != "done") done <= 0;
    end else if (loading) begin  // one bit in each clock
      coeff  <= {given[0], coeff[BITS-1:1]};
      given  <= given >> 1;
      loaded <= (loaded + 1) % BITS;
      if (loaded == BITS - 1) {loading, working} <= 2'b01;
    end else if (working) begin
      worked <= (worked + 1) % 20;
      if (worked == 19) {working, unloading, m_axis_perturbation} <= {2'b01, t};
    end else if (unloading) begin
      m_axis_metric <= {metric[unloaded%METRIC_WIDTH], m_axis_metric[METRIC_WIDTH-1:1]};
      unloaded      <= (unloaded + 1) % (2 * METRIC_WIDTH);
      if (unloaded == 2 * METRIC_WIDTH - 1) {unloading, done} <= 2'b01;
    end else if (done) done <= !m_axis_tready;
    else if (s_axis_tvalid) {loading, given, symbol} <= {1'b1, s_axis_coeff, s_axis_symbol};
  end
endmodule
