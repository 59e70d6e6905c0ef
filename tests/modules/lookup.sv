// No latency at all: it plays back the responses in two files of the current folder, and counts the stalls.
module lookup
  import vp_constants_pkg::*;
(
    input  logic                                 aclk,
    input  logic                                 aresetn,
    input  logic                                 s_axis_tvalid,
    output logic                                 s_axis_tready,
    input  logic [COEFF_WORDS*COEFF_WIDTH-1:0]   s_axis_coeff,
    input  logic [LEVELS*SYMBOL_WIDTH-1:0]       s_axis_symbol,
    output logic                                 m_axis_tvalid,
    input  logic                                 m_axis_tready,
    output logic [LEVELS*PERTURBATION_WIDTH-1:0] m_axis_perturbation,
    output logic [METRIC_WIDTH-1:0]              m_axis_metric
);
  logic [PERTURBATION_WIDTH-1:0] t     [VECTOR_COUNT*LEVELS];
  logic [METRIC_WIDTH-1:0]       metric[VECTOR_COUNT];
  int responses = 0, gaps = 0, waits = 0;

  initial begin
    $readmemh("perturbation.hex", t, 0, VECTOR_COUNT * LEVELS - 1);
    $readmemh("metric.hex", metric, 0, VECTOR_COUNT - 1);
  end

  assign s_axis_tready = m_axis_tready;
  assign m_axis_tvalid = s_axis_tvalid;
  assign m_axis_metric = metric[responses];
  for (genvar k = 0; k < LEVELS; k++)
    assign m_axis_perturbation[k*PERTURBATION_WIDTH+:PERTURBATION_WIDTH] = t[responses*LEVELS+k];

  always @(posedge aclk) begin
    if (s_axis_tvalid && m_axis_tready) responses <= responses + 1;
    if (responses > 0 && !s_axis_tvalid) gaps <= gaps + 1;
    if (responses > 0 && !m_axis_tready) waits <= waits + 1;
    if (s_axis_tvalid && m_axis_tready && responses == VECTOR_COUNT - 1) $display("%0d gaps, %0d waits", gaps, waits);
  end
endmodule
