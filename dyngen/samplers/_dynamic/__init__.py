"""The compiled parts of DynamicSampler. Start with core.pyx."""
