"""Runs the FMU under a controller that throttles the first die above 85 degrees. It needs FMPy."""

import tempfile

import fmpy

FMU, STEP = "results/chip/rom.fmu", 0.01

description = fmpy.read_model_description(FMU)
reference = {variable.name: variable.valueReference for variable in description.modelVariables}
inputs = [reference[name] for name in ("P1", "P2", "P3", "P4", "ambient")]

with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
    chip = fmpy.instantiate_fmu(fmpy.extract(FMU, folder), description, "CoSimulation")
    chip.setupExperiment(startTime=0)
    chip.enterInitializationMode()
    chip.exitInitializationMode()
    peak = 0.0
    for k in range(30_000):
        (die,) = chip.getReal([reference["die1"]])
        chip.setReal(inputs, [40 if die < 85 else 20, 10, 2, 2, 25])
        chip.doStep(k * STEP, STEP)
        peak = max(peak, die)
    chip.freeInstance()

print(f"With throttling, the first die peaks at {peak:.1f} degrees.")
