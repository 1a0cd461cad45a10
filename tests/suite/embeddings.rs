//! Tables, of which a batch looks up few rows.

use burn::module::Param;
use burn::prelude::*;

use crate::common::*;

/// No block size divides it.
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

/// The numbers in the left factor's root, for each row.
fn root_len(trainer: &Trainer, rows: usize) -> usize {
    let record = burn_pack::Reader::from_bytes(trainer.record().into_bytes().unwrap()).unwrap();
    let name = record.tensor_names().into_iter().find(|name| name.contains("left.root")).unwrap();
    record.tensor_data(name).unwrap().len() / 4 / rows
}

#[test]
fn only_a_long_matrix_whose_first_gradients_have_few_rows_is_a_table() {
    let is_table = |subject: Subject, rows: usize, used_rows: [usize; 4]| {
        let mut trainer = subject.trainer();
        used_rows.into_iter().fold(table(rows), |table, count| {
            trainer.run(1, table, |table| loss(table, 0, count.max(1)) * count.min(1) as f64)
        });
        root_len(&trainer, rows) == 1
    };
    for subject in [Subject::Closure, Subject::Plain] {
        assert!(is_table(subject, ROWS, [200; 4]));
        // A layer that starts at 0 holds back the first gradient.
        assert!(is_table(subject, ROWS, [0, 200, 200, 200]));
        assert!(!is_table(subject, ROWS, [0; 4]));
        assert!(!is_table(subject, ROWS, [300; 4]));
        assert!(!is_table(subject, ROWS, [ROWS, ROWS, ROWS, 20]));
        assert!(!is_table(subject, 1000, [20; 4]));
    }
}

#[test]
fn the_swap_finds_a_table_too() {
    let mut optimizer = Subject::Plain.config().init();
    warnings_of(|| {
        (0..8).fold(table(ROWS), |table, call| {
            optimizer.step(1e-3, table.clone(), gradient(&table, loss(&table, 10 * call, 20)).1)
        })
    });
    assert_eq!(root_len(&Trainer::Plain(optimizer), ROWS), 1);
}

#[test]
fn a_table_learns_its_last_rows_and_keeps_the_bits_of_the_others() {
    let (start, first) = (table(ROWS), ROWS - 20);
    let loss = |table: &Param<Tensor<2>>| loss(table, first, 20);
    let mut trainer = Subject::Closure.trainer();
    let trained = trainer.reach(1e-3 * value(loss(&start)), 100, start.clone(), loss, "table");
    assert_eq!(root_len(&trainer, ROWS), 1);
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
    assert_eq!(root_len(&resumed, ROWS), 1);
    assert_eq!(values(run(&mut resumed, saved.clone(), 22..40).val()), values(run(&mut trainer, saved, 22..40).val()));
}
