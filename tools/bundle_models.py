"""Fits the models that are bundled with the examples again: python -m tools.bundle_models [EXAMPLE] [FORM]"""

import sys
from itertools import product

from transient import examples
from transient.methods.options import RunOptions, progress_bar
from transient.methods.tfm.fit import fit_model
from transient.methods.tfm.options import FitOptions


def main() -> None:
    wanted = (*product(examples.WITH_MODELS, ["conserving"]), *product(examples.WITH_POLYNOMIALS, ["polynomial"]))
    for name, form in (each for each in wanted if set(sys.argv[1:]) <= set(each)):
        with progress_bar() as report:
            model = fit_model(examples.example(name), FitOptions(form=form), RunOptions(report=report))
        examples.model_file(name, form).parent.mkdir(exist_ok=True)
        model.save(examples.model_file(name, form))
        print(model, *model.notes, sep="\n")


if __name__ == "__main__":
    main()
