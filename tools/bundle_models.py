"""Fits the models that are bundled with the examples again: python -m tools.bundle_models"""

from itertools import product
from typing import get_args

from transient import examples
from transient.methods.options import RunOptions, progress_bar
from transient.methods.tfm.fit import fit_model
from transient.methods.tfm.options import FitOptions
from transient.results.model_records import Form


def main() -> None:
    for name, form in product(examples.WITH_MODELS, get_args(Form)):
        with progress_bar() as report:
            model = fit_model(examples.example(name), FitOptions(form=form), RunOptions(report=report))
        examples.model_file(name, form).parent.mkdir(exist_ok=True)
        model.save(examples.model_file(name, form))
        print(model, *model.notes, sep="\n")


if __name__ == "__main__":
    main()
