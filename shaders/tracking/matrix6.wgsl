// Symmetric 6×6 systems.

alias Vector6 = array<f32, 6>;
alias Matrix6 = array<Vector6, 6>;

const JACOBI_SWEEPS = 4;

// Jacobi's method: leaves the eigenvalues on the diagonal of `a`, and eigenvector i in `vectors[i]`.
fn diagonalise(a: ptr<function, Matrix6>, vectors: ptr<function, Matrix6>) {
    *vectors = Matrix6();
    for (var i = 0; i < 6; i++) { (*vectors)[i][i] = 1.0; }
    for (var sweep = 0; sweep < JACOBI_SWEEPS; sweep++) {
        for (var p = 0; p < 5; p++) {
            for (var q = p + 1; q < 6; q++) {
                let off = 2.0 * (*a)[p][q];
                let spread = (*a)[q][q] - (*a)[p][p];
                let tangent = select(-off, off, spread >= 0.0) / (abs(spread) + length(vec2(spread, off)) + 1e-20);
                let cosine = inverseSqrt(1.0 + tangent * tangent);
                let turn = mat2x2(cosine, tangent * cosine, -tangent * cosine, cosine);
                for (var k = 0; k < 6; k++) {
                    let rows = turn * vec2((*a)[p][k], (*a)[q][k]);
                    (*a)[p][k] = rows.x;
                    (*a)[q][k] = rows.y;
                    let turned = turn * vec2((*vectors)[p][k], (*vectors)[q][k]);
                    (*vectors)[p][k] = turned.x;
                    (*vectors)[q][k] = turned.y;
                }
                for (var k = 0; k < 6; k++) {
                    let columns = turn * vec2((*a)[k][p], (*a)[k][q]);
                    (*a)[k][p] = columns.x;
                    (*a)[k][q] = columns.y;
                }
            }
        }
    }
}

// Gauss-Jordan elimination: turns `b` into the x of a x = b. An unknown with no usable pivot comes out as 0.
fn solve_in_place(a: ptr<function, Matrix6>, b: ptr<function, Vector6>) {
    for (var pivot = 0; pivot < 6; pivot++) {
        let size = (*a)[pivot][pivot];
        let scale = select(0.0, 1.0 / max(size, 1e-9), size > 1e-9);
        for (var k = pivot; k < 6; k++) { (*a)[pivot][k] *= scale; }
        (*b)[pivot] *= scale;
        for (var row = 0; row < 6; row++) {
            let factor = select((*a)[row][pivot], 0.0, row == pivot);
            for (var k = pivot; k < 6; k++) { (*a)[row][k] -= factor * (*a)[pivot][k]; }
            (*b)[row] -= factor * (*b)[pivot];
        }
    }
}
