"""Fits the models that are bundled with the examples again: python -m transient.tfm.bundling"""

from itertools import product
from typing import get_args

from transient import examples
from transient.running.options import Options
from transient.running.progress import progress_bar
from transient.tfm.choices import Choices
from transient.tfm.fitting import fit_model
from transient.tfm.records import Form


def main() -> None:
    for name, form in product(examples.WITH_MODELS, get_args(Form)):
        with progress_bar() as report:
            model = fit_model(examples.example(name), Choices(form=form), Options(report=report))
        examples.model_file(name, form).parent.mkdir(exist_ok=True)
        model.save(examples.model_file(name, form))
        print(model, *model.notes, sep="\n")


if __name__ == "__main__":
    main()
