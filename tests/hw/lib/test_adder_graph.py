import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from cpmodem.hw.lib.adder_graph import AdderGraph, as_term


def value(term):
    return np.array(term.form) * 2**term.shift * (-1 if term.negative else 1)


@given(
    st.integers(1, 6).flatmap(
        lambda n: st.lists(st.tuples(*[st.integers(-9000, 9000)] * n).filter(any), min_size=1, max_size=9)
    )
)
def test_every_form_is_built_from_inputs_and_earlier_sums(forms):
    built = {tuple(row) for row in np.eye(len(forms[0]), dtype=int).tolist()}
    for form, (first, second) in AdderGraph.smallest(forms).adders.items():
        assert {first.form, second.form} <= built and not first.negative
        assert tuple(value(first) + value(second)) == form
        built.add(form)
    assert all(as_term(form).form in built and tuple(value(as_term(form))) == form for form in forms)


def test_turned_and_conjugate_forms_share_their_work():
    form = (5, 3, 7, 9)
    alone = len(AdderGraph.smallest([form]).adders)
    assert len(AdderGraph.smallest([form, (-10, -6, -14, -18), (5, -3, 7, -9)]).adders) == alone + 1
