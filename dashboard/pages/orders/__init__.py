"""The Orders page: which work orders will be late, and what date can be promised for a new one."""
