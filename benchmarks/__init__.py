"""Commands that measure skecg and write the figures in docs/. Run them from the root, with SKECG_DATA set."""
