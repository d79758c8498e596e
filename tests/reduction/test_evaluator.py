from distmech.mechanism.mechanism import runner_of
from distmech.sampling.evaluator import InProcess
from distmech.sampling.implicit_forms import FormTask
from distmech.sampling.samples import Sobol
from tests.support.problems import solved


def test_any_split_of_the_chunks_gives_the_same_bits():
    runner = runner_of(solved("fairness-3x5"))
    task = FormTask(Sobol(3000, 0), runner.scheme.directions[-1])
    whole = InProcess(runner.rule).total(task)

    class Split(InProcess):
        cut = 0

        def partials(self, task, chunks):
            parts = [chunks[: self.cut // 2], chunks[self.cut // 2 : self.cut], chunks[self.cut :]]
            return [each for part in parts if part for each in InProcess.partials(self, task, part)]

    split = Split(runner.rule)
    for cut in range(1, task.chunks, 7):
        split.cut = cut
        assert (split.total(task) == whole).all()
