/* Reads vectors as decimal words, port by port, and prints each response on a line. */

#include <inttypes.h>
#include <stdio.h>

#include "vp_model.h"

static int read_words(int32_t *words, int count)
{
    for (int k = 0; k < count; k++)
        if (scanf("%" SCNd32, &words[k]) != 1) return 0;
    return 1;
}

#ifdef VP_SAMPLE_WORDS
#if defined VP_MIXING_WORDS
#define BASIS_WORDS VP_MIXING_WORDS
#elif defined VP_ORDER_WORDS
#define BASIS_WORDS VP_ORDER_WORDS
#endif

int main(void)
{
    int32_t coeff[VP_COEFF_WORDS], weight[VP_WEIGHT_WORDS], symbol[VP_SYMBOL_WORDS], sample[VP_SAMPLE_WORDS];
    while (read_words(coeff, VP_COEFF_WORDS)) {
#ifdef BASIS_WORDS
        int32_t basis[BASIS_WORDS];
        if (!read_words(basis, BASIS_WORDS)) return 1;
#endif
        if (!read_words(weight, VP_WEIGHT_WORDS) || !read_words(symbol, VP_SYMBOL_WORDS)) return 1;
#ifdef BASIS_WORDS
        vp_transmit(coeff, basis, weight, symbol, sample);
#else
        vp_transmit(coeff, weight, symbol, sample);
#endif
        for (int k = 0; k < VP_SAMPLE_WORDS; k++) printf("%" PRId32 " ", sample[k]);
        printf("\n");
    }
    return 0;
}
#else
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
#endif
