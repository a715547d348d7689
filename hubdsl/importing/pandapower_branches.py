"""pandapower's lines, transformers and switches as pi circuits, each with its ends' admittances to earth."""

from __future__ import annotations

import cmath
import math

from hubdsl.importing.grid import Branch, Bus
from hubdsl.importing.pandapower_text import Element

Circuit = tuple[Branch, complex, complex]


def line_circuit(line: Element, first: Bus, second: Bus, base_power: float, frequency: float) -> Circuit:
    voltage, length, count = first.nominal_voltage or 1.0, line.positive("length_km"), line.positive("parallel", 1)
    ohms = complex(line.number("r_ohm_per_km"), line.number("x_ohm_per_km")) * length / count
    charging = 2 * math.pi * frequency * line.number("c_nf_per_km", 0) * 1e-9 * length * count * voltage**2
    leakage = line.number("g_us_per_km", 0) * 1e-6 * length * count * voltage**2
    branch = Branch(line.name, first.name, second.name, ohms * base_power / voltage**2, charging / base_power)
    branch.rating = math.sqrt(3) * voltage * line.number("max_i_ka", math.inf) * line.number("df", 1) * count
    branch.ratio = None if first.nominal_voltage == second.nominal_voltage else 1.0
    return branch, leakage / 2, leakage / 2


def switch_circuit(switch: Element, first: Bus, second: Bus, base_power: float) -> Branch:
    """pandapower's power flow takes its resistance to be twice its reactance."""
    ohms = switch.number("z_ohm") * complex(2, 1) / math.sqrt(5)
    return Branch(switch.name, first.name, second.name, ohms * base_power / (first.nominal_voltage or 1.0) ** 2)


def transformer_circuit(trafo: Element, high: Bus, low: Bus, base_power: float) -> Circuit:
    """Its T circuit, turned into the pi circuit that behaves the same."""
    windings, shift = _tapped(trafo)
    size = trafo.positive("sn_mva") * trafo.positive("parallel", 1)
    upper, lower = windings["hv"] / (high.nominal_voltage or 1.0), windings["lv"] / (low.nominal_voltage or 1.0)
    z, r = trafo.number("vk_percent") / 100, trafo.number("vkr_percent") / 100
    if abs(r) > abs(z):
        raise trafo.error("has a `vkr_percent` above its `vk_percent`")
    series = complex(r, math.copysign(math.sqrt(z**2 - r**2), z)) * lower**2 / size
    iron = trafo.number("pfe_kw", 0) / 1000 * trafo.positive("parallel", 1)
    magnetising = math.sqrt(max((trafo.number("i0_percent", 0) / 100 * size) ** 2 - iron**2, 0))
    core = complex(iron, -magnetising) / lower**2
    near = complex(
        series.real * trafo.number("leakage_resistance_ratio_hv", 0.5),
        series.imag * trafo.number("leakage_reactance_ratio_hv", 0.5),
    )
    far = series - near
    across = series + near * far * core
    if not across:
        raise trafo.error("has no impedance")
    branch = Branch(trafo.name, high.name, low.name, across * base_power, ratio=upper / lower, phase_shift=shift)
    branch.rating = size * trafo.number("df", 1)
    return branch, core * far / across * (lower / upper) ** 2, core * near / across


def _tapped(trafo: Element) -> tuple[dict[str, float], float]:
    """The windings' voltages and the phase shift, at the taps' positions."""
    windings = {side: trafo.positive(f"vn_{side}_kv") for side in ("hv", "lv")}
    shift = trafo.number("shift_degree", 0)
    for tap in ("tap", "tap2"):
        side, position = trafo.cells.get(f"{tap}_side"), trafo.number(f"{tap}_pos", None)
        before_version_3 = "Ideal" if trafo.flag(f"{tap}_phase_shifter") else "Ratio"
        changer = trafo.cells.get(f"{tap}_changer_type", before_version_3)
        if side not in ("hv", "lv") or position is None:
            continue
        steps, direction = position - trafo.number(f"{tap}_neutral", position), 1 if side == "hv" else -1
        share, angle = trafo.number(f"{tap}_step_percent", 0) / 100 * steps, trafo.number(f"{tap}_step_degree", 0)
        if changer == "Ideal":
            shift += direction * (steps * angle if angle else 2 * math.degrees(math.asin(max(-1, min(share / 2, 1)))))
        elif changer in ("Ratio", "Symmetrical"):
            factor = 1 + cmath.rect(share, math.radians(angle))
            windings[side] *= abs(factor)
            shift += direction * math.degrees(cmath.phase(factor))
    return windings, shift
