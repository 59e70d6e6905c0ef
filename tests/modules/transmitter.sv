// A transmitter with reduction and THP, written from the manual. It works on one vector at a time.
// Unlike the generated one, it takes the weights ahead into a buffer, and reads the search's words in place
// until the next channel's first vector comes. So it never takes the last channel's.
// FAULT, or the plusarg +fault=NAME, breaks it in one way.
module transmitter
  import vp_constants_pkg::*;
#(
    parameter FAULT = "none"
) (
    input  logic                                 aclk, aresetn,
    input  logic                                 s_axis_search_tvalid,
    output logic                                 s_axis_search_tready,
    input  logic [COEFF_WORDS*COEFF_WIDTH-1:0]   s_axis_search_coeff,
    input  logic [MIXING_WORDS*MIXING_WIDTH-1:0] s_axis_search_mixing,
    input  logic                                 s_axis_precoder_tvalid,
    output logic                                 s_axis_precoder_tready,
    input  logic [WEIGHT_WORDS*WEIGHT_WIDTH-1:0] s_axis_precoder_weight,
    input  logic                                 s_axis_tvalid,
    output logic                                 s_axis_tready,
    input  logic [SYMBOL_WORDS*SYMBOL_WIDTH-1:0] s_axis_symbol,
    output logic                                 m_axis_tvalid,
    input  logic                                 m_axis_tready,
    output logic [SAMPLE_WORDS*SAMPLE_WIDTH-1:0] m_axis_sample
);
  localparam int WORK = 3, TRIANGLE = LEVELS * (LEVELS + 1) / 2, LARGEST = 2 ** (SAMPLE_WIDTH - 1) - 1;

  logic [8*24-1:0]                      fault;
  logic [WEIGHT_WORDS*WEIGHT_WIDTH-1:0] weights, next_weights = 0;
  logic                                 next_full = 0, has_weights, swapped, used, busy;
  int                                   u[SYMBOL_WORDS];
  int                                   position = 0, age;

  initial if (!$value$plusargs("fault=%s", fault)) fault = FAULT;

  function automatic int size(input int value);
    return value < 0 ? -value : value;
  endfunction

  task automatic search(input int i);
    int s, offset, c, t, other;
    for (int n = 0; n < LEVELS; n++) begin
      {s, offset, t} = 0;
      for (int j = 0; j < LEVELS; j++)
        s += int'($signed(s_axis_search_mixing[((i*LEVELS+n)*LEVELS+j)*MIXING_WIDTH+:MIXING_WIDTH]))
             * int'($signed(s_axis_symbol[(i*LEVELS+j)*SYMBOL_WIDTH+:SYMBOL_WIDTH]));
      s = ((s + TAU / 2) & (TAU - 1)) - TAU / 2;
      u[i*LEVELS+n] = s;
      for (int j = 0; j <= n; j++) begin
        c = int'($signed(s_axis_search_coeff[(i*TRIANGLE+n*(n+1)/2+j)*COEFF_WIDTH+:COEFF_WIDTH]));
        offset += c * u[i*LEVELS+j];
      end
      for (int rank = 1; rank < CANDIDATES; rank++) begin
        other = rank % 2 == 1 ? -((rank + 1) / 2) : rank / 2;
        if (size(offset + c * TAU * other) < size(offset + c * TAU * t)) t = other;
      end
      u[i*LEVELS+n] = s + TAU * t;
    end
  endtask

  task automatic precode(input logic [WEIGHT_WORDS*WEIGHT_WIDTH-1:0] w);
    int x;
    for (int row = 0; row < SAMPLE_WORDS; row++) begin
      x = 2 ** (WEIGHT_FRAC - SAMPLE_FRAC - 1);
      for (int i = 0; i < SEARCHES; i++)
        for (int n = 0; n < LEVELS; n++)
          x += int'($signed(w[((i*SAMPLE_WORDS+row)*LEVELS+n)*WEIGHT_WIDTH+:WEIGHT_WIDTH])) * u[i*LEVELS+n];
      x = x >>> (WEIGHT_FRAC - SAMPLE_FRAC);
      x = x > LARGEST ? LARGEST : x < ~LARGEST ? ~LARGEST : x;
      m_axis_sample[row*SAMPLE_WIDTH+:SAMPLE_WIDTH] <= x[SAMPLE_WIDTH-1:0];
    end
  endtask

  wire has_search = s_axis_search_tvalid || (fault == "no_wait_for_search" && has_weights);
  wire is_first   = position == 0 && !swapped;
  wire is_early   = fault == "weights_early" && position == HOLD - 1 && next_full;
  wire is_late    = fault == "weights_late" && has_weights;
  wire may_finish = !is_first || next_full || (fault == "no_wait_for_weights" && has_weights);

  assign s_axis_precoder_tready = !next_full;
  assign s_axis_search_tready   = used && s_axis_tvalid;
  assign s_axis_tready          = !busy && !m_axis_tvalid && !used && has_search;

  always @(posedge aclk) begin
    if (s_axis_precoder_tvalid && !next_full) {next_full, next_weights} <= {1'b1, s_axis_precoder_weight};
    if (s_axis_search_tready) used <= 0;
    if (m_axis_tready) m_axis_tvalid <= 0;
    age <= age + 1;
    if (s_axis_tvalid && s_axis_tready) begin
      for (int i = 0; i < SEARCHES; i++) search(i);
      {busy, used} <= {1'b1, position == HOLD - 1};
      age          <= 1;
    end
    if (busy && age >= WORK && may_finish) begin
      precode((is_first && !is_late) || is_early ? next_weights : weights);
      if (is_first || is_early) {weights, next_full, has_weights} <= {next_weights, 2'b01};
      {busy, m_axis_tvalid, swapped} <= {2'b01, is_early};
      position <= (position + 1) % HOLD;
    end
    if (!aresetn) begin
      {has_weights, swapped, used, busy, m_axis_tvalid} <= 0;
      next_full <= fault == "buffer_not_reset" && next_full;
      position  <= fault == "position_not_reset" ? position : 0;
    end
  end
endmodule
