// Gives serial_fse the bench's ports. The plusarg +fault=NAME, or the macro FAULT, breaks it in one way.
`ifndef FAULT
`define FAULT "none"
`endif

module wrapper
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
  localparam int LAST = 39;

  logic                                 start, idle, done, acknowledge, waited, answered, reset;
  logic                                 started = 0, stranded = 0, was_in_reset = 0;
  logic [LEVELS*PERTURBATION_WIDTH-1:0] path;
  logic [METRIC_WIDTH-1:0]              metric, previous_metric = 0;
  logic [8*24-1:0]                      fault;
  int                                   responses = 0, age = 0;

  serial_fse core (
      .clk(aclk), .rst(reset), .start(start), .idle(idle), .matrix(s_axis_coeff),
      .symbols(s_axis_symbol), .done(done), .acknowledge(acknowledge), .best_path(path), .best_metric(metric));

  initial if (!$value$plusargs("fault=%s", fault)) fault = `FAULT;

  always @* begin
    reset               = !aresetn;
    start               = s_axis_tvalid;
    s_axis_tready       = idle;
    m_axis_tvalid       = done;
    acknowledge         = m_axis_tready;
    m_axis_perturbation = path;
    m_axis_metric       = metric;
    case (fault)
      "last_bit":      if (responses == LAST) m_axis_metric = metric ^ 1;
      "unknown_bit":   if (responses == 7) m_axis_perturbation[PERTURBATION_WIDTH] = 1'bx;
      "unknown_word":  if (responses == 7) m_axis_metric = 'x;
      "unknown_valid": if (responses == 7) m_axis_tvalid = 1'bx;
      "unknown_ready": if (responses == 7) s_axis_tready = 1'bx;
      "missing":       if (responses == LAST) m_axis_tvalid = 0;
      "extra":         if (responses == LAST + 1) m_axis_tvalid = 1;
      "never_ready":   s_axis_tready = 0;
      "unstable":      if (waited) m_axis_metric = ~metric;
      "impatient":     acknowledge = 1;
      "one_late":      m_axis_metric = previous_metric;
      "needs_ready":   m_axis_tvalid = done && m_axis_tready;
      "no_reset":      reset = !aresetn && !started;
      "late_reset":    reset = was_in_reset || (!aresetn && !started);
      "masked_reset":  {reset, m_axis_tvalid} = {!aresetn && !started, done && !was_in_reset};
      "first_needs_ready": m_axis_tvalid = done && (m_axis_tready || responses > 0);
      "no_reset_if_busy":  m_axis_tvalid = done || (stranded && !was_in_reset);
      "high_in_reset": m_axis_tvalid = done || !aresetn;
      // These three are unusual, but legal.
      "slow":          if (responses == 20 && age < 500) {m_axis_tvalid, acknowledge} = 0;
      "answers_first": {start, s_axis_tready} = {s_axis_tvalid && !answered, answered};
      "async_reset":   m_axis_tvalid = done && aresetn;
      default: ;
    endcase
    if (fault == "never_ready") m_axis_tvalid = 0;
  end

  always @(posedge aclk) begin
    started      <= started || aresetn;
    was_in_reset <= !aresetn;
    stranded     <= stranded || (started && !aresetn && !idle && !done);

    waited   <= aresetn && done && !m_axis_tready;
    answered <= aresetn && done && m_axis_tready;
    age      <= aresetn && done ? age + 1 : 0;
    if (aresetn && done && acknowledge) begin
      responses       <= responses + 1;
      previous_metric <= metric;
    end
    if (responses == 7 && fault == "finish") $finish;
    if (responses == 7 && fault == "stop") $stop;
    if (responses == 7 && done && fault == "error") $error("a queue overflowed");
    while (responses == 7 && fault == "hang") $display("still here");
  end
endmodule
