"""Measure on every station at once. Try it beside `trdlab demo --serve --stations 4`."""

import asyncio

import trdlab


async def main():
    async with trdlab.AsyncLab() as lab:
        stations = [lab.station(name) for name in await lab.stations()]
        for m in await asyncio.gather(*(x.measure(f"golden-{x.name}", length=1.5e-3) for x in stations)):
            print(f"{m.station}: |S21| {abs(m.sweep.s[0, 1, 0]):.3f} at the first point, stored as {m.id}")


asyncio.run(main())
