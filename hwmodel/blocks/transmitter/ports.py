"""The transmitter's streams. The words of each port run search by search, and a matrix row by row."""

from dataclasses import replace

from hwmodel.spec import Signal, Spec, Stream


def streams_of(spec: Spec) -> tuple[Stream, ...]:
    formats, searches, hold = spec.formats, spec.system.searches, spec.transmitter.hold
    outputs = 2 * spec.system.tx_antennas

    def for_each_search(one: Signal) -> Signal:
        diagonal = tuple(search * one.words + word for search in range(searches) for word in one.diagonal)
        return replace(one, words=searches * one.words, diagonal=diagonal)

    search = filter(None, (spec.ports["coeff"], spec.basis_change))
    weight = Signal("weight", formats.weight, outputs * spec.levels)
    return (
        Stream.of("s_axis_search", *map(for_each_search, search), hold=hold),
        Stream.of("s_axis_precoder", for_each_search(weight), hold=hold),
        Stream.of("s_axis", for_each_search(spec.ports["symbol"])),
        Stream.of("m_axis", Signal("sample", formats.sample, outputs)),
    )
