"""The typed values that the plan hands to the stages. Free of numerics, so that planning stays quick."""
