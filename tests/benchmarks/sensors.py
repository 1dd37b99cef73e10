"""The streaming sensors' time reconstruction and frame loss."""

from tests.support.radio import loss_under_load, timing_errors


def main():
    print("Error of the measured time over an hour, at 3 % clock error and 40 % loss, ten seeds:")
    for name, every in (("at rest", None), ("a start every 5 min", 300)):
        errors, untimed = [], 0
        for seed in range(10):
            found, missing, _ = timing_errors(0.03 * (-1) ** seed, 3600, every, (1800.0,), seed)
            errors, untimed = errors + [abs(each) for each in found], untimed + missing
        errors.sort()
        beyond = sum(each > 0.02 for each in errors)
        print(
            f"  {name}: worst {errors[-1] * 1000:.1f} ms, {beyond} of {len(errors)} beyond 20 ms, "
            f"{untimed} without a time"
        )
    for sensors, measured in ((2, 11.3), (6, 41.3)):
        loss = loss_under_load(sensors, 1800)
        print(f"Loss with {sensors} busy sensors: {loss * 100:.1f} % (measured: {measured} %)")
