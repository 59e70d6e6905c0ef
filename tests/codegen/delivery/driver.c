/* Reads vectors as decimal words, coefficients first, and prints each response on a line. */

#include <inttypes.h>
#include <stdio.h>

#include "vp_model.h"

static int read_words(int32_t *words, int count)
{
    for (int k = 0; k < count; k++)
        if (scanf("%" SCNd32, &words[k]) != 1) return 0;
    return 1;
}

int main(void)
{
    int32_t coeff[VP_COEFF_WORDS], symbol[VP_SYMBOL_WORDS], perturbation[VP_PERTURBATION_WORDS];
    uint64_t metric;
    while (read_words(coeff, VP_COEFF_WORDS) && read_words(symbol, VP_SYMBOL_WORDS)) {
        vp_encode(coeff, symbol, perturbation, &metric);
        for (int k = 0; k < VP_PERTURBATION_WORDS; k++) printf("%" PRId32 " ", perturbation[k]);
        printf("%" PRIu64 "\n", metric);
    }
    return 0;
}
