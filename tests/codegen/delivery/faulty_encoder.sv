// The generated encoder, with the fault that +fault=NAME chooses. Like many users' files, it has no timescale.
module faulty_encoder
  import vp_constants_pkg::*;
(
    input  logic          aclk, aresetn, s_axis_tvalid, m_axis_tready,
    output logic          s_axis_tready, m_axis_tvalid,
    input  logic [COEFF_WORDS*COEFF_WIDTH-1:0]   s_axis_coeff,
    input  logic [LEVELS*SYMBOL_WIDTH-1:0]       s_axis_symbol,
    output logic [LEVELS*PERTURBATION_WIDTH-1:0] m_axis_perturbation,
    output logic [METRIC_WIDTH-1:0]              m_axis_metric
);
  typedef logic [LEVELS*PERTURBATION_WIDTH-1:0] perturbation_t;
  typedef logic [METRIC_WIDTH-1:0] metric_t;

  string fault = "";
  initial if (!$value$plusargs("fault=%s", fault)) fault = "none";

  logic valid, ready, refused = 0, has_room, begun = 0, answered = 0;
  perturbation_t perturbation;
  metric_t metric;
  int responses = 0;

  vp_encoder inner (
      .*, .s_axis_tvalid(s_axis_tvalid && !begun), .s_axis_tready(has_room),
      .m_axis_tvalid(valid), .m_axis_tready(ready), .m_axis_perturbation(perturbation), .m_axis_metric(metric));

  always @(posedge aclk) begin
    responses <= responses + int'(m_axis_tvalid && m_axis_tready);
    refused <= m_axis_tvalid && !m_axis_tready;
  end

  // This one is legal: it takes each vector after its response.
  assign s_axis_tready = fault == "answers_first" ? answered : has_room;
  always @(posedge aclk) if (aresetn && fault == "answers_first") begin
    begun    <= s_axis_tvalid && !answered;
    answered <= m_axis_tvalid && m_axis_tready;
  end

  wire last = responses == 1999;  // of the test's 2,000
  assign ready = m_axis_tready || fault == "ignores_ready";
  assign m_axis_tvalid = fault == "extra" && responses == 2000
      || valid && !(fault == "lost" && last) && !(fault == "withdraws" && refused && !m_axis_tready);
  assign m_axis_metric = metric ^ metric_t'(fault == "metric" && last);
  assign m_axis_perturbation = perturbation ^ perturbation_t'(fault == "perturbation" && last) << $bits(perturbation) - 1;
endmodule
