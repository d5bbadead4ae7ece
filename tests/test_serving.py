import gc

from trialcurve_ui.shell.plotly_script import shortened, whole_script
from trialcurve_ui.state.downloads import Downloads, offer_for


def test_plotly_is_cut_after_the_kinds_of_plot_that_are_drawn():
    whole = whole_script()
    script = shortened(whole)
    assert len(script) < len(whole) / 3
    for kind in (b"scatter", b"heatmap", b"contour"):
        assert b'moduleType:"trace",name:"%s"' % kind in script
    assert script.startswith(whole[:1000]) and script.endswith(whole[-1000:])  # its licences


def test_a_script_with_another_layout_is_left_whole():
    for script in (b"window.Plotly = {};", whole_script().replace(b".register([", b".add([")):
        assert shortened(script) == script


def test_an_offer_keeps_its_ticket_and_ends_with_its_place_or_its_tab():
    downloads, other = Downloads(), Downloads()
    kept, dropped = downloads.offer("a", lambda: b"old"), downloads.offer("b", bytes)
    assert other.offer("a", bytes) != kept
    downloads.withdraw_unrenewed()
    assert downloads.offer("a", lambda: b"new") == kept
    assert offer_for(dropped)
    downloads.withdraw_unrenewed()
    assert offer_for(kept).make() == b"new" and offer_for(dropped) is None
    del downloads
    gc.collect()
    assert offer_for(kept) is None
