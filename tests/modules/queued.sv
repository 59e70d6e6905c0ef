// A deep queue in front of the responses that it plays back from the current folder.
// Each macro gives it a fault that short random stalls would rarely or never show.
module queued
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
  logic [9:0]                    written, read = 0;
  logic                          shown = 0;
  int                            responses = 0;

  initial begin
    $readmemh("perturbation.hex", t, 0, VECTOR_COUNT * LEVELS - 1);
    $readmemh("metric.hex", metric, 0, VECTOR_COUNT - 1);
  end

`ifdef NEVER_FULL
  assign s_axis_tready = 1;
`else
  assign s_axis_tready = written + 10'd1 != read;
`endif
  assign m_axis_tvalid = shown;
  assign m_axis_metric = metric[responses];
  for (genvar k = 0; k < LEVELS; k++)
    assign m_axis_perturbation[k*PERTURBATION_WIDTH+:PERTURBATION_WIDTH] = t[responses*LEVELS+k];

  always @(posedge aclk) begin
    if (s_axis_tvalid && s_axis_tready) written <= written + 1;
    if (aresetn && shown && m_axis_tready) responses <= responses + 1;
`ifdef MOVES_ON_READY
    if (m_axis_tready) begin
`else
    if (m_axis_tready || !shown) begin
`endif
      shown <= written != read;
      if (written != read) read <= read + 1;
    end
    if (!aresetn) {written, shown} <= 0;
`ifdef READ_POINTER_NOT_RESET
    if (!aresetn) read <= read;
`else
    if (!aresetn) read <= 0;
`endif
  end
endmodule
