"""Delivered multicasts to two classes: against the prediction, an assumed popularity, and both baselines."""

import argparse
import tempfile

import stereolink

RATES_MBPS = ((1, 2), (2, 4))
VARIANTS = {
    "embedded": {},
    "random schedule": {"schedule": "random"},
    "random, local search": {"schedule": "random", "search": "local"},
    "sharp, known": {"popularity": "sharp"},
    "sharp, assumed uniform": {"popularity": "sharp", "assume_popularity": "uniform"},
    "layered H.264": {"scheme": "layered"},
    "separate H.264": {"scheme": "separate"},
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sources", metavar="SOURCE", nargs="+")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--frames", type=int, default=1500)
    arguments = parser.parse_args()
    print(f"{'':46}delivered  predicted  greatest share of a class's rate")
    for source in arguments.sources:
        for rates in RATES_MBPS:
            classes = [f"rate {rate}mbit loss 5%" for rate in rates]
            for name, variant in VARIANTS.items():
                options = variant | {"frames": arguments.frames, "loop": True}
                with tempfile.TemporaryDirectory() as out:
                    summary = stereolink.multicast(
                        source,
                        classes=classes,
                        clock="virtual",
                        seed=arguments.seed,
                        report=False,
                        out=out,
                        **options,
                    ).summary
                share = max(each["wire_bps"] / each["rate_bps"] for each in summary["classes"])
                label = f"{source[-8:]:9}{rates[0]} and {rates[1]} Mbit/s  {name}"
                print(
                    f"{label:49}{summary['psnr_y']:6.2f}{summary['predicted_psnr_y']:11.2f}{share:8.3f}",
                    flush=True,
                )


if __name__ == "__main__":
    main()
