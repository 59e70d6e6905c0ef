"""The transmitter's streams. The words of each port run search by search, and a matrix row by row."""

from dataclasses import replace

from hwmodel.spec import Signal, Spec, Stream


def streams_of(spec: Spec) -> tuple[Stream, ...]:
    formats, searches, hold = spec.formats, spec.system.searches, spec.transmitter.hold
    outputs = 2 * spec.system.tx_antennas
    search = [Signal("coeff", formats.coeff, searches * spec.coeff_words)]
    if change := spec.basis_change:
        search.append(replace(change, words=searches * change.words))
    return (
        Stream.of("s_axis_search", *search, hold=hold),
        Stream.of(
            "s_axis_precoder", Signal("weight", formats.weight, searches * outputs * spec.levels), hold=hold
        ),
        Stream.of("s_axis", Signal("symbol", spec.signals.symbol, searches * spec.levels)),
        Stream.of("m_axis", Signal("sample", formats.sample, outputs)),
    )
