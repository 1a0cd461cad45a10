//! Tables, of which a batch looks up few rows.

use burn::module::Param;
use burn::prelude::*;

use crate::common::*;

const ROWS: usize = 1031;
const COLUMNS: usize = 9;

fn table(rows: usize) -> Param<Tensor<2>> {
    Param::from_tensor(wavy([rows, COLUMNS], 0.9, &device()).detach())
}

/// The loss on `count` rows, from row `first` on.
fn loss(table: &Param<Tensor<2>>, first: usize, count: usize) -> Tensor<1> {
    let rows = Tensor::<1, Int>::arange(first as i64..(first + count) as i64, &device());
    (table.val().select(0, rows) - 0.5).square().mean()
}

#[test]
fn a_table_learns_its_last_rows_and_keeps_the_bits_of_the_others() {
    let (start, first) = (table(ROWS), ROWS - 20);
    let loss = |table: &Param<Tensor<2>>| loss(table, first, 20);
    let mut trainer = Subject::Closure.trainer();
    let trained = trainer.reach(1e-3 * value(loss(&start)), 100, start.clone(), loss, "table");
    assert_eq!(values(trained.val().narrow(0, 0, first)), values(start.val().narrow(0, 0, first)));
}

#[test]
fn a_table_resumes_bit_for_bit() {
    let run = |trainer: &mut Trainer, table, steps: std::ops::Range<usize>| {
        steps.fold(table, |table, step| trainer.run(1, table, |table| loss(table, 7 * step, 50)))
    };
    let folder = tempfile::tempdir().unwrap();
    let file = folder.path().join("optimizer.bpk");
    let mut trainer = Subject::Closure.trainer();
    let saved = run(&mut trainer, table(ROWS), 0..22);
    trainer.record().save(&file).unwrap();
    let mut resumed = Subject::Closure.trainer().load(&file, &saved).unwrap();
    assert_eq!(values(run(&mut resumed, saved.clone(), 22..40).val()), values(run(&mut trainer, saved, 22..40).val()));
}
