// The constants of one design. Written by hwmodel.
package vp_constants_pkg;
  /* verilator lint_off UNUSEDPARAM */
  localparam int VECTOR_COUNT = 12;
  localparam ENCODER = "fse";
  localparam NORM = "l2";
  localparam int QAM = 4;
  localparam int TAU = 4;
  localparam int LEVELS = 8;
  localparam int CANDIDATES = 7;
  localparam int FULL_LEVELS = 1;
  localparam int PATHS = 7;
  localparam int NODES = 56;
  localparam int COEFF_SIGNED = 1;
  localparam int COEFF_WIDTH = 10;
  localparam int COEFF_FRAC = 9;
  localparam int SYMBOL_SIGNED = 1;
  localparam int SYMBOL_WIDTH = 2;
  localparam int SYMBOL_FRAC = 0;
  localparam int PERTURBATION_SIGNED = 1;
  localparam int PERTURBATION_WIDTH = 3;
  localparam int PERTURBATION_FRAC = 0;
  localparam int PERTURBED_SIGNED = 1;
  localparam int PERTURBED_WIDTH = 5;
  localparam int PERTURBED_FRAC = 0;
  localparam int ERROR_SIGNED = 1;
  localparam int ERROR_WIDTH = 17;
  localparam int ERROR_FRAC = 9;
  localparam int DISTANCE_SIGNED = 0;
  localparam int DISTANCE_WIDTH = 8;
  localparam int DISTANCE_FRAC = 6;
  localparam int POWER_SIGNED = 0;
  localparam int POWER_WIDTH = 16;
  localparam int POWER_FRAC = 12;
  localparam int METRIC_SIGNED = 0;
  localparam int METRIC_WIDTH = 10;
  localparam int METRIC_FRAC = 7;
  localparam COEFF_ROUNDING = "half_up";
  localparam COEFF_OVERFLOW = "saturate";
  localparam DISTANCE_ROUNDING = "half_up";
  localparam DISTANCE_OVERFLOW = "saturate";
  localparam METRIC_ROUNDING = "half_up";
  localparam METRIC_OVERFLOW = "saturate";
  localparam int COEFF_WORDS = 36;
  localparam int SYMBOL_WORDS = 8;
  localparam int PERTURBATION_WORDS = 8;
  localparam int METRIC_WORDS = 1;
  /* verilator lint_on UNUSEDPARAM */
endpackage
