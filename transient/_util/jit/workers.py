def try_to_compile(function, layout):
    return False


def compile_in_other_processes():
    pass
