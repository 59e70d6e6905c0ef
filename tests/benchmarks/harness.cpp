// Streams vectors from memory through Verilator's build of a default design, one on each clock.
#include <cstdint>
#include <cstring>

#include "Vvp_encoder.h"

extern "C" void encode(long count, const uint8_t* coeff, const uint32_t* symbol, uint32_t* perturbation,
                       uint32_t* metric) {
    Vvp_encoder rtl;
    auto tick = [&] {
        rtl.aclk = 1, rtl.eval();
        rtl.aclk = 0, rtl.eval();
    };
    rtl.aclk = 0, rtl.aresetn = 0, rtl.s_axis_tvalid = 0, rtl.m_axis_tready = 1;
    rtl.eval();
    tick();
    rtl.aresetn = 1;
    rtl.eval();
    for (long sent = 0, received = 0; received < count; tick()) {
        if (rtl.m_axis_tvalid) {
            perturbation[received] = rtl.m_axis_perturbation;
            metric[received++] = rtl.m_axis_metric;
        }
        rtl.s_axis_tvalid = sent < count;
        if (sent < count) {
            std::memcpy(rtl.s_axis_coeff.data(), coeff + sent * sizeof rtl.s_axis_coeff, sizeof rtl.s_axis_coeff);
            rtl.s_axis_symbol = symbol[sent];
            sent += rtl.s_axis_tready;
        }
    }
}
