"""How any long work is asked for, spread over threads or a cluster, watched and stopped."""
