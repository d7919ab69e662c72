"""The exported circuits, in an independent simulator."""

import numpy as np
import pytest
from qiskit import qasm2
from qiskit.quantum_info import Operator, Statevector

PROJECTORS = [Operator(np.diag([1, 0])), Operator(np.diag([0, 1]))]


def run_branch(circuit, inputs, outcome):
    """The unnormalised state in which a measurement, if there is one, gave `outcome`."""
    state = Statevector.from_int(inputs, 2**circuit.num_qubits)
    for instruction in circuit.data:
        gate, qubits = instruction.operation, [circuit.find_bit(qubit).index for qubit in instruction.qubits]
        if gate.name == "measure":
            state = state.evolve(PROJECTORS[outcome], qubits)
        elif gate.name != "if_else":
            state = state.evolve(gate, qubits)
        elif gate.condition[1] == outcome:
            state = state.evolve(gate.blocks[0].data[0].operation, qubits)
    return state


@pytest.mark.parametrize("name", ["v-chain", "cccz", "relative-phase"])
@pytest.mark.parametrize("n", [2, 3, 4])
@pytest.mark.parametrize(("operation", "function"), [("intersection", all), ("union", any)])
def test_truth_table(qpso, name, n, operation, function):
    exported = qpso("lab", "export", "--circuit", name, "-n", n, "--op", operation)
    circuit = qasm2.loads(exported["qasm"])
    counts = circuit.count_ops()
    assert counts.get("t", 0) + counts.get("tdg", 0) == exported["t_count"]

    for inputs in range(2 ** (n + 1)):
        expected = inputs ^ function(inputs >> i & 1 for i in range(n)) << n
        branches = [run_branch(circuit, inputs, outcome) for outcome in range(1 + counts.get("measure", 0))]
        assert sum(state.probabilities(range(n + 1))[expected] for state in branches) == pytest.approx(1)


@pytest.mark.parametrize(("qubit", "seed"), [("0", 1), ("1", 2), ("plus", 3)])
def test_encrypted_block(qpso, qubit, seed):
    exported = qpso("lab", "export", "--encrypt", qubit, "--seed", seed)
    state = Statevector(qasm2.loads(exported["qasm"])).data
    overlap = sum(complex(re, -im) * state[index] for index, re, im in exported["amplitudes"])
    assert len(state) == 2**21 and abs(overlap) == pytest.approx(1)
