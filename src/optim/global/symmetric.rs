//! A symmetric matrix on the host, of which only one half is kept.

/// Row by row, each up to the diagonal.
#[derive(Clone, Debug)]
pub(super) struct Symmetric {
    pub elements: Vec<f64>,
}

impl Symmetric {
    /// The number of elements that a matrix with `rows` rows keeps.
    pub(super) const fn len_for(rows: usize) -> usize {
        rows.saturating_mul(rows + 1) / 2
    }

    pub(super) fn from_diagonal(diagonal: &[f64]) -> Self {
        let mut elements = vec![0.0; Self::len_for(diagonal.len())];
        for (row, &value) in diagonal.iter().enumerate() {
            elements[Self::len_for(row) + row] = value;
        }
        Self { elements }
    }

    /// Ax
    pub(super) fn times(&self, x: &[f64]) -> Vec<f64> {
        let mut product = vec![0.0; x.len()];
        for (row, &own) in x.iter().enumerate() {
            let elements = &self.elements[Self::len_for(row)..][..=row];
            product[row] = dot(elements, &x[..=row]);
            product[..row].iter_mut().zip(elements).for_each(|(sum, element)| *sum += element * own);
        }
        product
    }

    /// A ← `scale`·A + puᵀ + qvᵀ. What is added must be symmetric.
    pub(super) fn update(&mut self, scale: f64, [p, u]: [&[f64]; 2], [q, v]: [&[f64]; 2]) {
        for (row, (p, q)) in p.iter().zip(q).enumerate() {
            let elements = &mut self.elements[Self::len_for(row)..][..=row];
            for (element, (u, v)) in elements.iter_mut().zip(u.iter().zip(v)) {
                *element = scale * *element + p * u + q * v;
            }
        }
    }
}

/// Several partial sums, because the compiler may not reorder a single one to vectorise it.
pub(super) fn dot(x: &[f64], y: &[f64]) -> f64 {
    const LANES: usize = 8;
    let ((x, x_rest), (y, y_rest)) = (x.as_chunks::<LANES>(), y.as_chunks::<LANES>());
    let mut sums = [0.0; LANES];
    for (x, y) in x.iter().zip(y) {
        sums = std::array::from_fn(|lane| sums[lane] + x[lane] * y[lane]);
    }
    sums.iter().sum::<f64>() + x_rest.iter().zip(y_rest).map(|(x, y)| x * y).sum::<f64>()
}
