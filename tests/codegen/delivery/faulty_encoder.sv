// The reference encoder, with the fault that +fault=NAME chooses.
module faulty_encoder
  import vp_dpi_pkg::*;
(
    input  logic          aclk, aresetn, s_axis_tvalid, m_axis_tready,
    output logic          s_axis_tready, m_axis_tvalid,
    input  coeff_t        s_axis_coeff,
    input  symbol_t       s_axis_symbol,
    output perturbation_t m_axis_perturbation,
    output metric_t       m_axis_metric
);
  string fault = "";
  initial if (!$value$plusargs("fault=%s", fault)) fault = "none";

  logic valid, ready, refused = 0;
  perturbation_t perturbation;
  metric_t metric;
  int responses = 0;

  vp_encoder inner (
      .*, .m_axis_tvalid(valid), .m_axis_tready(ready), .m_axis_perturbation(perturbation), .m_axis_metric(metric));

  always @(posedge aclk) begin
    responses <= responses + int'(m_axis_tvalid && m_axis_tready);
    refused <= m_axis_tvalid && !m_axis_tready;
  end

  wire last = responses == 1999;  // of the test's 2,000
  assign ready = m_axis_tready || fault == "ignores_ready";
  assign m_axis_tvalid = fault == "extra" && responses == 2000
      || valid && !(fault == "lost" && last) && !(fault == "withdraws" && refused && !m_axis_tready);
  assign m_axis_metric = metric ^ metric_t'(fault == "metric" && last);
  assign m_axis_perturbation = perturbation ^ perturbation_t'(fault == "perturbation" && last) << $bits(perturbation) - 1;
endmodule
