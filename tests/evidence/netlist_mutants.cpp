// Streams vectors through the netlist of netlist_mutants.py, with any of its faults switched on.
#include <cstring>

#include "Vmutants.h"

// Fills `responses` and returns how many there are. Given `expected`, it stops at the first wrong one
// and returns its number. It also stops if the netlist hangs.
extern "C" long run(const char* faults, const char* requests, long count, char* responses,
                    const char* expected, long patience) {
  static Vmutants top;
  const auto tick = [] { top.aclk = 1, top.eval(), top.aclk = 0; };
  std::memcpy(top.faults.data(), faults, sizeof top.faults);
  top.aresetn = top.s_valid = 0;
  for (int cycle = 0; cycle < 4; cycle++) top.eval(), tick();
  top.aresetn = 1;

  long sent = 0, received = 0;
  for (long idle = 0; received < count && idle < patience; idle++) {
    top.s_valid = sent < count;
    if (top.s_valid) std::memcpy(top.request.data(), requests + sent * sizeof top.request, sizeof top.request);
    top.eval();
    sent += top.s_valid && top.s_ready;
    if (top.m_valid) {
      const long at = received * sizeof top.response;
      std::memcpy(responses + at, top.response.data(), sizeof top.response);
      if (expected && std::memcmp(responses + at, expected + at, sizeof top.response)) break;
      received++, idle = 0;
    }
    tick();
  }
  return received;
}
