"""A plan in Python with a check of its own, on every free station. Try it beside `trdlab demo --serve`."""

import trdlab

plan = trdlab.Plan("Ka-band amplifier", length=1.5e-3, bias={"nominal": {"gate": -0.5, "drain": 5.0}})
plan.limits.append(trdlab.Limit("gain", "db", "S21", start=28e9, stop=35e9, min=8.0))


@plan.check(min=29e9, max=31e9)
def peak_frequency(m):
    return m.sweep.f[abs(m.sweep.s[:, 1, 0]).argmax()]


with trdlab.Lab() as lab:
    lot = lab.run(plan, [f"W2-{n}" for n in range(12)])
    outcome = lot.wait()
    lot.write("lot.csv")

print(outcome.counts, f"final yield {outcome.final_yield:.0%}")
