"""The five scenarios of Zhang et al.: a front and its VIKOR choice for each. Run `python scenarios.py [front.png]`."""

import sys
from pathlib import Path

import hubdsl

SCENARIOS = {
    1: ("base", "cost,carbon"),
    2: ("base", "cost,exergy_efficiency"),
    3: ("base", "carbon,exergy_efficiency"),
    4: ("base", "cost,carbon,exergy_efficiency"),
    5: ("response", "cost,carbon,exergy_efficiency"),
}


def fronts():
    hub = hubdsl.load(Path(__file__).with_name("model.hub"))
    return {n: hubdsl.pareto(hub.variant(variant), goals, points=11) for n, (variant, goals) in SCENARIOS.items()}


def row(number, front):
    metrics = front.result.metrics
    figures = f"{metrics['cost']:,.0f} | {metrics['carbon']:,.0f} | {metrics['exergy_efficiency']:.3f}"
    return f"| {number} | {figures} |"


if __name__ == "__main__":
    found = fronts()
    print("| Scenario | Cost [CNY] | Carbon [kg] | Exergy efficiency |")
    for number, front in found.items():
        print(row(number, front))
    print(f"\nScenario 5: {found[5]}")
    if sys.argv[1:]:
        found[5].plot().savefig(sys.argv[1])
