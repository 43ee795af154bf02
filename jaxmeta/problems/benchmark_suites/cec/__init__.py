"""The CEC2017 and CEC2022 suites, with the values that the organisers' C code gives."""

from jaxmeta.problems.benchmark_suites.cec.suites import CEC2017, CEC2022, cec2017, cec2022

__all__ = ["CEC2017", "CEC2022", "cec2017", "cec2022"]
