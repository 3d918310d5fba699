import itertools
from dataclasses import replace
from math import inf, nan

import pytest
import torch
from hypothesis import given, settings
from hypothesis import strategies as st
from torch.testing import assert_close

from childasr.hmm import Graph, forward, viterbi

both_kernels = pytest.mark.parametrize("kernel", ["reference", "cpu"])
seeded = settings(derandomize=True, deadline=None, max_examples=100, database=None)


def best_score(*arguments, **options):
    return viterbi(*arguments, **options).scores


both_algorithms = pytest.mark.parametrize("algorithm", [forward, best_score])


def random_problem(seed, states, arcs, frames, spread=1.0, absent=0.2, columns=3):
    """Emissions and a graph with parallel arcs, shared columns and missing weights."""
    generator = torch.Generator().manual_seed(seed)

    def weights(*shape, absent=absent):
        values = torch.randn(1, *shape, generator=generator, dtype=torch.double)
        return values.masked_fill(torch.rand(1, *shape, generator=generator) < absent, -inf)

    def indices(limit, count):
        return torch.randint(limit, (1, count), generator=generator)

    graph = Graph(
        indices(columns, states),
        weights(states),
        weights(states),
        indices(states, arcs),
        indices(states, arcs),
        weights(arcs),
    )
    return spread * weights(frames, columns, absent=absent / 4), graph


problems = st.builds(
    random_problem,
    seed=st.integers(0, 2**31),
    states=st.integers(1, 4),
    arcs=st.integers(0, 7),
    frames=st.integers(1, 5),
    spread=st.sampled_from([1.0, 30.0, 2000.0]),
)


def enumerate_paths(emissions, graph):
    """The score of every possible path, and its states."""
    sources, targets = graph.sources[0].tolist(), graph.targets[0].tolist()
    paths = [([state], []) for state in range(graph.columns.shape[1])]
    for _ in range(emissions.shape[1] - 1):
        paths = [
            ([*states, targets[arc]], [*arcs, arc])
            for (states, arcs), arc in itertools.product(paths, range(len(sources)))
            if sources[arc] == states[-1]
        ]
    scored = [
        (
            graph.log_initial[0, states[0]]
            + emissions[0, range(len(states)), graph.columns[0, states]].sum()
            + graph.log_weights[0, arcs].sum()
            + graph.log_final[0, states[-1]],
            states,
        )
        for states, arcs in paths
    ]
    return [(score, states) for score, states in scored if score > -inf]


def with_gradients(function, emissions, graph):
    leaves = emissions, graph.log_initial, graph.log_final, graph.log_weights
    emissions, initial, final, weights = leaves = [t.clone().requires_grad_() for t in leaves]
    graph = replace(graph, log_initial=initial, log_final=final, log_weights=weights)
    scores = function(emissions, graph)
    return scores.detach(), *torch.autograd.grad(scores.sum(), leaves, materialize_grads=True)


def chain(states, dtype=torch.double):
    matrix = (torch.eye(states) + torch.eye(states).roll(1, 1).triu()).mul(0.5).log().to(dtype)
    ends = torch.eye(states, dtype=dtype).log()
    return Graph.from_dense(ends[0], matrix, ends[-1])


@both_kernels
@seeded
@given(problems)
def test_forward_and_its_gradients_agree_with_enumeration(kernel, problem):
    def enumerated(*problem):
        return torch.stack([score for score, _ in enumerate_paths(*problem)]).logsumexp(0)[None]

    ours = with_gradients(lambda *p: forward(*p, kernel=kernel), *problem)
    if enumerate_paths(*problem):
        assert_close(ours, with_gradients(enumerated, *problem), atol=1e-9, rtol=1e-9)
    else:
        assert ours[0] == -inf
        assert all((gradient == 0).all() for gradient in ours[1:])


@both_kernels
@seeded
@given(problems)
def test_viterbi_finds_the_best_enumerated_path(kernel, problem):
    best, paths = viterbi(*problem, kernel=kernel), enumerate_paths(*problem)
    if paths:
        top = max(score for score, _ in paths)
        assert_close(best.scores[0], top)
        assert best.states[0].tolist() in [states for score, states in paths if score > top - 1e-9]
    else:
        assert best.scores == -inf
        assert (best.states == -1).all()


@both_kernels
@both_algorithms
def test_gradcheck(kernel, algorithm):
    (first, one), (second, other) = (random_problem(s, 4, 12, 5, absent=0) for s in (1, 2))
    graph = Graph.batch([one, other])

    def scores(emissions, initial, final, weights):
        changed = replace(graph, log_initial=initial, log_final=final, log_weights=weights)
        return algorithm(emissions, changed, [5, 3], kernel=kernel)

    leaves = torch.cat([first, second]), graph.log_initial, graph.log_final, graph.log_weights
    assert scores(*leaves).isfinite().all()
    assert torch.autograd.gradcheck(scores, [t.requires_grad_() for t in leaves])


@both_kernels
@both_algorithms
def test_gradients_reach_a_dense_graph_that_the_batch_shares(kernel, algorithm):
    torch.manual_seed(0)
    leaves = [torch.randn(shape, dtype=torch.double) for shape in [(2, 4, 3), (3,), (3, 3)]]
    assert torch.autograd.gradcheck(
        lambda e, *dense: algorithm(e, Graph.from_dense(*dense), [4, 2], kernel=kernel),
        [t.requires_grad_() for t in leaves],
    )


@both_algorithms
@pytest.mark.parametrize("spread", [1.0, 100.0, 3000.0])
def test_cpu_kernel_agrees_with_the_reference_on_large_graphs(algorithm, spread):
    parts = [random_problem(seed, 30 + seed, 150, 200, spread, 0.05, 40) for seed in range(3)]
    graph = Graph.batch([graph for _, graph in parts] + [chain(40)])
    emissions = torch.cat([e for e, _ in parts] + [parts[0][0].nan_to_num(neginf=0)])
    cpu, reference = (
        with_gradients(
            lambda e, g, k=kernel: algorithm(e, g, [200, 90, 1, 160], kernel=k), emissions, graph
        )
        for kernel in ("cpu", "reference")
    )
    assert cpu[0].isfinite().all()
    assert_close(cpu, reference, atol=1e-6, rtol=1e-7)


@both_kernels
def test_a_path_that_is_hopeless_at_both_ends_can_still_win(kernel):
    graph = Graph.from_dense(torch.zeros(2), torch.eye(2).log())
    emissions = torch.zeros(1, 12, 2, dtype=torch.double)
    emissions[0, [0, -1], 1] = -1000
    emissions[0, 1:-1, 0] = -300
    score, occupancy, *_ = with_gradients(lambda *p: forward(*p, kernel=kernel), emissions, graph)
    assert score.item() == pytest.approx(-2000)
    assert_close(occupancy[0, :, 1], torch.ones(12, dtype=torch.double))


@both_kernels
def test_a_very_unlikely_arc_is_still_an_arc(kernel):
    graph = Graph.from_dense(
        torch.tensor([0, -inf]), torch.tensor([[0, -5000], [-inf, -inf]]), torch.tensor([-inf, 0])
    )
    assert forward(torch.zeros(1, 3, 2), graph, kernel=kernel).item() == pytest.approx(-5000)


@pytest.mark.parametrize(("kernel", "frames"), [("cpu", 100_000), ("reference", 15_000)])
def test_very_many_frames_stay_finite_and_exact(kernel, frames):
    torch.manual_seed(0)
    emissions = (30 * torch.randn(1, frames, 3) - 100).requires_grad_()
    # With equal transitions the frames are independent, which gives the answer in closed form.
    graph = Graph.from_dense(torch.zeros(3), torch.zeros(3, 3))
    score = forward(emissions, graph, kernel=kernel)
    score.backward()
    assert_close(score[0], emissions.double().logsumexp(2).sum().float())
    assert_close(emissions.grad, emissions.softmax(2), atol=1e-4, rtol=0)
    best = viterbi(emissions, graph, kernel=kernel)
    assert best.scores.isfinite().all()
    assert torch.equal(best.states, emissions.argmax(2))


@both_kernels
@both_algorithms
def test_padding_and_an_impossible_neighbour_change_nothing(kernel, algorithm):
    torch.manual_seed(0)
    graphs, lengths = [chain(3), chain(9), chain(5), chain(2)], [7, 4, 12, 0]
    emissions = torch.randn(4, 12, 9, dtype=torch.double)
    for row, length in zip(emissions, lengths, strict=True):
        row[length:] = nan
    scores, occupancy, _, _, counts = with_gradients(
        lambda *p: algorithm(*p, lengths, kernel=kernel), emissions, Graph.batch(graphs)
    )
    for i in (0, 2):
        alone = with_gradients(
            lambda *p: algorithm(*p, kernel=kernel), emissions[i, None, : lengths[i]], graphs[i]
        )
        assert_close(scores[i], alone[0][0])
        assert_close(occupancy[i, : lengths[i]], alone[1][0])
        assert (occupancy[i, lengths[i] :] == 0).all()
        assert_close(counts[i, : alone[4].shape[1]], alone[4][0])
    assert (scores[[1, 3]] == -inf).all()
    assert (occupancy[[1, 3]] == 0).all()
    assert (counts[[1, 3]] == 0).all()


@both_kernels
def test_nan_inside_an_utterance_shows_in_its_score_alone(kernel):
    emissions = torch.zeros(2, 5, 2)
    emissions[0, 2, 0] = nan
    assert forward(emissions, chain(2), kernel=kernel).isnan().tolist() == [True, False]


def test_forward_agrees_with_ctc_loss():
    torch.manual_seed(0)
    labels = torch.tensor([0, 3, 0, 1, 0, 2, 0])
    allowed = sum(torch.diag(torch.ones(7 - k), k) for k in (0, 1))
    allowed[1, 3] = allowed[3, 5] = 1
    ends = torch.tensor([0, 0, -inf, -inf, -inf, -inf, -inf])
    graph = replace(Graph.from_dense(ends, allowed.log(), ends.flip(0)), columns=labels[None])
    emissions = torch.randn(1, 50, 4).log_softmax(2)
    loss = torch.nn.functional.ctc_loss(
        emissions.transpose(0, 1), labels[None, 1::2], [50], [3], reduction="none"
    )
    assert_close(forward(emissions, graph), -loss)


def test_a_compact_graph_scores_the_same_on_fewer_columns():
    emissions, graph = random_problem(0, 6, 30, 8, absent=0, columns=50)
    compact, used = graph.compact()
    assert used.shape[1] == len(graph.columns.unique())
    assert_close(forward(emissions[:, :, used[0]], compact), forward(emissions, graph))


@pytest.mark.parametrize(
    ("shape", "lengths", "message"),
    [
        ((5, 3), None, "shape"),
        ((1, 5, 2), None, "graph.columns"),
        ((1, 5, 3), [6], "lengths"),
        ((1, 5, 3), [2, 2], "lengths"),
    ],
)
def test_arguments_that_do_not_fit_are_refused(shape, lengths, message):
    with pytest.raises(ValueError, match=message):
        forward(torch.zeros(shape), chain(3), lengths)


@both_algorithms
@pytest.mark.parametrize("dtype", [torch.float32, torch.float64])
def test_bands_a_matrix_and_listed_arcs_all_agree_with_the_reference(algorithm, dtype):
    torch.manual_seed(0)
    states = torch.arange(70)
    ahead = states - states[:, None]
    banded = torch.isin(ahead, torch.tensor([0, 1, 5])) | (torch.rand(70, 70) < 0.01)
    weights = torch.randn(2, 70, 70).double().where(torch.stack([banded, ahead < 30]), -inf)
    graph = Graph.from_dense(torch.where(states < 3, 0.0, -inf).double(), weights)
    emissions = 3 * torch.randn(2, 60, 70, dtype=dtype)
    cpu, reference = (
        with_gradients(lambda *p, k=kernel: algorithm(*p, kernel=k), emissions, graph)
        for kernel in ("cpu", "reference")
    )
    assert_close(cpu, reference, atol=1e-6, rtol=1e-6)
