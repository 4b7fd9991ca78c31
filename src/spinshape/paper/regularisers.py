"""The paper's penalties on the slope of the weights."""

import numpy as np
from scipy import sparse


def _gradient(nodes: np.ndarray) -> sparse.csr_array:
    return sparse.csr_array(np.diff(np.eye(len(nodes)), axis=0) / np.diff(nodes)[:, None])


def regularisers(
    p: np.ndarray, beta: np.ndarray | None = None
) -> tuple[sparse.csr_array, sparse.csr_array]:
    """R_p and R_β, for weights of shape (len(p), len(beta)) flattened row by row."""
    beta = np.zeros(1) if beta is None else beta
    return (
        sparse.kron(_gradient(p), sparse.eye_array(len(beta)), format="csr"),
        sparse.kron(sparse.eye_array(len(p)), _gradient(beta), format="csr"),
    )
