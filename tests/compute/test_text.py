from mastwatch.compute.text import format_value


def test_an_exponent_is_shown_only_where_the_format_asks_for_one():
    assert format_value(6e-91, ".0e") == "6e-91"
    assert format_value(2e-6, ".1g") == "0.000002"
