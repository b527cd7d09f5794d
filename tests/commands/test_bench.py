def test_the_benchmarks_run_and_print_a_table(products):
    table = (
        products()
        .run("bench", "load", "singles", "--way", "embedded", "--history", "without", "--scale", "0.01")
        .stdout
    )
    rows = dict(line.strip("| ").split(" | ") for line in table.splitlines()[2:])
    assert float(rows["Load 20,000 ticks, s"]) > 0
    assert "One tick a request, at the open: median ms" in rows
