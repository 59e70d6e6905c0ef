// FSE with p = 1 and the l2 norm, one node in each clock, written from the datapath's description.
// It shares nothing with the generated RTL: no pipeline, no slicer, and ports of its own.
module serial_fse
  import vp_constants_pkg::*;
(
    input  logic                                 clk,
    input  logic                                 rst,
    input  logic                                 start,
    output logic                                 idle,
    input  logic [COEFF_WORDS*COEFF_WIDTH-1:0]   matrix,
    input  logic [LEVELS*SYMBOL_WIDTH-1:0]       symbols,
    output logic                                 done,
    input  logic                                 acknowledge,
    output logic [LEVELS*PERTURBATION_WIDTH-1:0] best_path,
    output logic [METRIC_WIDTH-1:0]              best_metric
);
  `include "arithmetic.svh"

  logic [COEFF_WORDS*COEFF_WIDTH-1:0]   c;
  logic [LEVELS*SYMBOL_WIDTH-1:0]       s;
  logic [LEVELS*PERTURBATION_WIDTH-1:0] path;
  int                                   branch, level;
  longint                               metric;

  function automatic longint candidate(input int rank);
    return longint'(rank % 2 == 1 ? -((rank + 1) / 2) : rank / 2);
  endfunction

  function automatic longint magnitude(input longint t);
    longint error, u;
    error = 0;
    for (int j = 0; j <= level; j++) begin
      u = j == level ? t : longint'($signed(path[j*PERTURBATION_WIDTH+:PERTURBATION_WIDTH]));
      u = longint'($signed(s[j*SYMBOL_WIDTH+:SYMBOL_WIDTH])) + TAU * u;
      error += u * longint'($signed(c[(level*(level+1)/2+j)*COEFF_WIDTH+:COEFF_WIDTH]));
    end
    return error < 0 ? -error : error;
  endfunction

  longint t, distance;

  always @(posedge clk) begin
    if (rst) begin
      idle <= 1;
      done <= 0;
    end else if (idle) begin
      idle   <= !start;
      c      <= matrix;
      s      <= symbols;
      branch <= 0;
      level  <= 0;
    end else if (done) begin
      done <= !acknowledge;
      idle <= acknowledge;
    end else begin
      t = level == 0 ? candidate(branch) : 0;
      for (int rank = 1; level > 0 && rank < CANDIDATES; rank++)
        if (magnitude(candidate(rank)) < magnitude(t)) t = candidate(rank);
      distance = saturated(rounded(magnitude(t), COEFF_FRAC - DISTANCE_FRAC), DISTANCE_WIDTH);
      metric   = (level == 0 ? 0 : metric) + rounded(distance * distance, 2 * DISTANCE_FRAC - METRIC_FRAC);
      metric   = saturated(metric, METRIC_WIDTH);
      path[level*PERTURBATION_WIDTH+:PERTURBATION_WIDTH] = t[PERTURBATION_WIDTH-1:0];
      level <= (level + 1) % LEVELS;
      if (level == LEVELS - 1) begin
        if (branch == 0 || metric[METRIC_WIDTH-1:0] < best_metric) begin
          best_path   <= path;
          best_metric <= metric[METRIC_WIDTH-1:0];
        end
        branch <= branch + 1;
        done   <= branch == CANDIDATES - 1;
      end
    end
  end
endmodule
