// A vector on every clock and its response 13 clocks later, with no way to stall: it needs --stall 0.
// Serial cores take the vectors in turn.
module fixed_latency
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
  localparam int CORES = NODES + 2;

  wire [CORES-1:0]                     done;
  wire [LEVELS*PERTURBATION_WIDTH-1:0] paths  [CORES];
  wire [METRIC_WIDTH-1:0]              metrics[CORES];
  int                                  turn;

  for (genvar k = 0; k < CORES; k++) begin : each
    wire                                 start = s_axis_tvalid && turn == k;
    wire                                 finished;
    wire [LEVELS*PERTURBATION_WIDTH-1:0] path;
    wire [METRIC_WIDTH-1:0]              metric;
    serial_fse core (
        .clk(aclk), .rst(!aresetn), .start, .idle(), .matrix(s_axis_coeff), .symbols(s_axis_symbol),
        .done(finished), .acknowledge(1'b1), .best_path(path), .best_metric(metric));
    assign done[k]    = finished;
    assign paths[k]   = path;
    assign metrics[k] = metric;
  end

  always @(posedge aclk) turn <= aresetn ? (turn + 1) % CORES : 0;

  // The core whose turn is next has just finished.
  assign s_axis_tready       = 1;
  assign m_axis_tvalid       = |done;
  assign m_axis_perturbation = paths[(turn+1)%CORES];
  assign m_axis_metric       = metrics[(turn+1)%CORES];
endmodule
