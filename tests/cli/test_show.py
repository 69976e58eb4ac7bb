from decimal import Decimal

from monitor.cli.show import print_table


def test_a_fleets_table_looks_like_a_small_one(capsys):
    def printed(times):
        rows = [["{a}", Decimal("1234.50"), None], ["barn\x1b", 7, "[red]"]]
        print_table(["Site", "Amount", "Note"], rows * times, "Title")
        return [line.rstrip() for line in capsys.readouterr().out.splitlines()]

    small, large = printed(1), printed(300)
    assert small[3:] == ["{a}     1,234.50   -", "barn?          7   [red]"]
    assert large == small + small[3:] * 299
