//! "The field" of docs/method.md, with roots from eigenvalues.

use std::f64::consts::PI;

use burn::tensor::DType;

use super::Matrix;
use super::constants::Constants;

/// A^(−½), for eigenvalues from `least` to `most`. It is exact in `f64`. In `f32` each root is what Newton's iteration
/// has reached once that of `least` falls short by no more than `tolerance`.
fn inverse_root(a: Matrix, [least, most]: [f64; 2], tolerance: f64, dtype: DType) -> Matrix {
    let newton = |value: f64| {
        let (mut x, mut low) = ((value / most).sqrt(), (least / most).sqrt());
        while low <= 1.0 - tolerance {
            let stretch = ((3.0 / (1.0 + low + low * low)).sqrt() / 1.01).max(1.0);
            [x, low] = [x, low].map(|x| 1.5 * stretch * x - 0.5 * (stretch * x).powi(3));
        }
        x
    };
    let mut eigen = a.symmetric_eigen();
    eigen.eigenvalues.apply(|value| *value = value.powf(-0.5) * if dtype == DType::F32 { newton(*value) } else { 1.0 });
    eigen.recompose()
}

fn scale_rows(x: &Matrix, scale: &Matrix) -> Matrix {
    Matrix::from_fn(x.nrows(), x.ncols(), |i, j| scale[i] * x[(i, j)])
}

/// One side of a matrix. It multiplies from the left, so the right side sees transposes.
struct Side {
    c: Matrix,
    d: Matrix,
    u: Matrix,
    m: Matrix,
    r: Matrix,
}

impl Side {
    fn new(n: usize, rank: usize) -> Self {
        let wave = |i: usize, j: usize| (PI * (i as f64 + 0.5) * (1 + j * (n / rank)) as f64 / n as f64).cos();
        let (u, m) = (Matrix::from_fn(n, rank, wave) * (2.0 / n as f64).sqrt(), Matrix::zeros(rank, rank));
        Self { c: Matrix::zeros(n, 1), d: Matrix::zeros(n, 1), u, m, r: Matrix::identity(rank, rank) }
    }

    /// (I + U(R − I)Uᵀ)X
    fn shrink(&self, u: &Matrix, x: Matrix) -> Matrix {
        let within = u.transpose() * &x;
        x + u * (&self.r * &within - within)
    }

    fn apply(&self, x: &Matrix) -> Matrix {
        let u = scale_rows(&self.u, &self.c.map(|c| f64::from(c > 0.0)));
        scale_rows(&self.shrink(&u, scale_rows(x, &self.d)), &self.d)
    }

    fn learn_diagonal(&mut self, s: &Matrix, w: f64, damping: f64) {
        let n = s.nrows();
        self.c = &self.c * (1.0 - w) + Matrix::from_fn(n, 1, |i, _| s.row(i).norm_squared()) * (w * n as f64);
        self.d = self.c.map(|c| (c + damping).powf(-0.125));
    }

    fn learn_directions(&mut self, k: &Constants, x: Matrix, w: f64, damping: f64, dtype: DType) {
        let ((n, rank), x) = (self.u.shape(), &x * (w / (x.norm_squared() + 1e-12)).sqrt());
        let lambda = |m: &Matrix| (1.0 - m.trace()).max(0.0) / (n - rank) as f64 + damping;
        let cu = &x * (x.transpose() * &self.u);
        let turn = (&cu - &self.u * (self.u.transpose() * &cu)) * &self.r * &self.r / lambda(&self.m);
        let y = &self.u + &turn / (turn.norm() / k.longest_turn).max(1.0);
        let q = inverse_root(y.transpose() * &y, [0.99, 1.0 + k.longest_turn.powi(2)], 1e-3, dtype);
        self.u = y * &q;
        let p = x.transpose() * &self.u;
        self.m = &q * &self.m * &q * (1.0 - w) + p.transpose() * p;
        let most = 1.0 + lambda(&self.m).recip();
        let damped = &self.m / lambda(&self.m) + Matrix::identity(rank, rank);
        self.r = inverse_root(damped, [most * damping / (1.0 + damping), most], 0.05, dtype);
    }
}

pub struct Field {
    /// The two sides of each matrix in the tensor. Adam's field has none.
    sides: Vec<[Side; 2]>,
    /// The signed sum of a matrix's group, or Adam's decaying sum of squares.
    sum: Matrix,
    weight: f64,
    gradients: u64,
    dtype: DType,
}

impl Field {
    /// For a tensor with the sides `dims`, as the matrix `like`.
    pub fn new(k: &Constants, dims: &[usize], like: &Matrix, dtype: DType) -> Self {
        let reading = |at: usize| [dims[..at].iter().product(), dims[at], dims[at + 1..].iter().product()];
        let thin = if dims.len() == 2 { k.rank as usize / 2 } else { 1 };
        let readings = (0..dims.len()).map(reading).filter(|&[_, m, n]: &[usize; 3]| m.min(n) > thin);
        let [count, m, n] = readings.min_by_key(|[count, m, n]| count * (m + n)).unwrap_or_default();
        let rank = (k.rank * m.min(n) as f64 / 2.0).sqrt().max(k.rank) as usize;
        let sides = (0..count).map(|_| [m, n].map(|len| Side::new(len, rank.min(len / 2)))).collect();
        Self { sides, ..Self::adams(like, dtype) }
    }

    pub fn adams(like: &Matrix, dtype: DType) -> Self {
        Self { sides: Vec::new(), sum: like * 0.0, weight: 0.0, gradients: 0, dtype }
    }

    pub fn is_whitened(&self) -> bool {
        !self.sides.is_empty()
    }

    pub fn shorter_side(&self) -> Option<f64> {
        self.sides.first().map(|[left, right]| left.c.len().min(right.c.len()) as f64)
    }

    /// Adam's decay of 64 steps.
    pub fn age(&mut self, k: &Constants) {
        if !self.is_whitened() {
            (self.sum, self.weight) = (&self.sum * k.beta_2.powi(64), self.weight * k.beta_2.powi(64));
        }
    }

    /// Takes in a gradient, and gives Pg.
    pub fn advance(&mut self, k: &Constants, g: &Matrix) -> Matrix {
        self.gradients += 1;
        let t = self.gradients;
        if !self.is_whitened() {
            (self.sum, self.weight) = (&self.sum + g.component_mul(g), self.weight + 1.0);
            return g.zip_map(&self.sum, |g, q| if q > 0.0 { g / (q / self.weight).sqrt() } else { 0.0 });
        }
        let len = (t as f64 / k.groups_per_octave).log2().floor().exp2().clamp(1.0, k.longest_group) as u64;
        let digits = format!("{:b}", (t - 1) % len);
        let pairs_of_ones = digits.as_bytes().windows(2).filter(|pair| pair == b"11").count();
        self.sum += g * (-1f64).powi(pairs_of_ones as i32);
        if t.is_multiple_of(len) {
            self.renew(k);
        }
        let whitened = |(g, [left, right]): (Matrix, &[Side; 2])| left.apply(&right.apply(&g.transpose()).transpose());
        let pg = self.matrices(g).into_iter().zip(&self.sides).map(whitened);
        let pg = Vec::from_iter(pg.flat_map(|pg| pg.transpose().as_slice().to_vec()));
        Matrix::from_row_slice(g.nrows(), g.ncols(), &pg).zip_map(g, |pg, g| if g == 0.0 { 0.0 } else { pg })
    }

    fn matrices(&self, x: &Matrix) -> Vec<Matrix> {
        let [m, n] = self.sides[0].each_ref().map(|side| side.c.len());
        x.transpose().as_slice().chunks(m * n).map(|elements| Matrix::from_row_slice(m, n, elements)).collect()
    }

    fn renew(&mut self, k: &Constants) {
        self.weight = k.memory * self.weight + 1.0;
        let (w, early) = (self.weight.recip(), (self.gradients as f64).powi(-2));
        let samples = self.matrices(&(self.sum.normalize() * (self.sides.len() as f64).sqrt()));
        for (s, [left, right]) in samples.into_iter().zip(&mut self.sides) {
            left.learn_diagonal(&s, w, k.damping + early);
            right.learn_diagonal(&s.transpose(), w, k.damping + early);
            let xt = scale_rows(&scale_rows(&s, &left.d).transpose(), &right.d);
            let (rows, columns) = (right.shrink(&right.u, xt.clone()), left.shrink(&left.u, xt.transpose()));
            left.learn_directions(k, rows.transpose(), w, k.damping + early / s.nrows() as f64, self.dtype);
            right.learn_directions(k, columns.transpose(), w, k.damping + early / s.ncols() as f64, self.dtype);
        }
        self.sum *= 0.0;
    }
}
