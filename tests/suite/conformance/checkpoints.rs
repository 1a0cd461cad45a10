//! Saving, loading and refusing state.

use std::path::Path;

use burn::optim::{AdamConfig, OptimizerRecord};
use burn::prelude::*;
use burn::tensor::DType;
use burn_pack::{Reader, Scalar, Writer};
use burn_vaflow::ModuleOptimizerExt;

use super::models::{Pair, wide_net};
use crate::common::*;

/// Not quadratic, so that no optimizer is done early.
fn loss(model: &Pair) -> Tensor<1> {
    let [a, b] = model.flat();
    model.bowl().square() + (a * b).sin().mean() * 0.02
}

/// Makes `calls` calls of a plain loop, or as many whole steps of any other.
fn advance(trainer: &mut Trainer, calls: usize, model: Pair) -> Pair {
    match trainer {
        Trainer::Plain(optimizer) => {
            (0..calls).fold(model, |model, _| optimizer.step(1e-3, model.clone(), gradient(&model, loss(&model)).1))
        }
        other => other.run(calls, model, loss),
    }
}

#[test]
fn a_run_resumed_in_a_new_process_is_bit_identical() {
    // An odd count stops a plain loop between probe and update.
    let cases = || {
        let halves = in_each_type(&TENSORWISE).into_iter().filter(|(_, dtype)| *dtype != DType::F32);
        let halves = halves.flat_map(|(subject, dtype)| [(subject, 6, dtype), (subject, 7, dtype)]);
        ALL.into_iter().flat_map(|subject| [(subject, 6, DType::F32), (subject, 7, DType::F64)]).chain(halves)
    };
    let file = |folder: &Path, case: usize, part: &str| folder.join(format!("{case}-{part}.bpk"));

    if let Some(folder) = child_argument() {
        for (case, (subject, _, dtype)) in cases().enumerate() {
            let model = Pair::uneven(dtype).load_file(file(&folder, case, "model"));
            let mut trainer = subject.trainer().load(&file(&folder, case, "optimizer"), &model).unwrap();
            advance(&mut trainer, 31, model).save_file(file(&folder, case, "resumed")).unwrap();
        }
        return;
    }

    let folder = tempfile::tempdir().unwrap();
    let mut unbroken = Vec::new();
    for (case, (subject, calls, dtype)) in cases().enumerate() {
        let mut trainer = subject.trainer();
        let model = advance(&mut trainer, calls, Pair::uneven(dtype));
        model.clone().save_file(file(folder.path(), case, "model")).unwrap();
        trainer.record().save(file(folder.path(), case, "optimizer")).unwrap();
        unbroken.push(advance(&mut trainer, 31, model).theta());
    }
    in_new_process(
        "conformance::checkpoints::a_run_resumed_in_a_new_process_is_bit_identical",
        folder.path().as_os_str(),
    );
    for (case, (subject, calls, dtype)) in cases().enumerate() {
        assert_eq!(
            Pair::uneven(dtype).load_file(file(folder.path(), case, "resumed")).theta(),
            unbroken[case],
            "{subject:?} in {dtype:?} after {calls}"
        );
    }
}

fn trained(subject: Subject) -> (Trainer, Pair) {
    let mut trainer = subject.trainer();
    let model = trainer.run(3, Pair::new(), loss);
    (trainer, model)
}

fn refusal(subject: Subject, record: OptimizerRecord, model: &impl Module) -> String {
    let folder = tempfile::tempdir().unwrap();
    record.save(folder.path().join("state.bpk")).unwrap();
    subject.trainer().load(&folder.path().join("state.bpk"), model).err().expect("the record was accepted").to_string()
}

/// `record` without the tensors whose names end in `dropped`, and with `format` as its version, if that is given.
fn altered(record: OptimizerRecord, dropped: &str, format: Option<u64>) -> OptimizerRecord {
    let reader = Reader::from_bytes(record.into_bytes().unwrap()).unwrap();
    let (scalars, metadata) = (reader.scalars().clone(), reader.metadata().clone());
    let mut writer = Writer::new(
        reader.into_tensors().unwrap().into_iter().filter(|tensor| !tensor.name.ends_with(dropped)).collect(),
    );
    for (key, value) in scalars {
        writer =
            writer.with_scalar(&key, format.filter(|_| key.ends_with("vaflow_format")).map_or(value, Scalar::UInt));
    }
    let writer = metadata.iter().fold(writer, |writer, (key, value)| writer.with_metadata(key, value));
    OptimizerRecord::from_bytes(writer.into_bytes().unwrap()).unwrap()
}

fn adam_record(model: &Pair) -> OptimizerRecord {
    let mut adam = AdamConfig::new().init();
    adam.step(1e-3, model.clone(), gradient(model, loss(model)).1);
    adam.to_record()
}

#[test]
fn a_truncated_file_is_an_error() {
    for subject in ALL {
        let (trainer, model) = trained(subject);
        let bytes = trainer.record().into_bytes().unwrap();
        let folder = tempfile::tempdir().unwrap();
        for kept in [0, 5, bytes.len() / 3] {
            std::fs::write(folder.path().join("cut.bpk"), &bytes[..kept]).unwrap();
            assert!(subject.trainer().load(&folder.path().join("cut.bpk"), &model).is_err(), "{subject:?} {kept}");
        }
    }
}

#[test]
fn a_foreign_record_is_an_error_that_names_the_cause() {
    for subject in ALL {
        let (trainer, model) = trained(subject);
        let is_global = GLOBAL.contains(&subject);
        let says = |record, model: &Net, cause: &str| {
            assert!(refusal(subject, record, model).contains(cause), "{subject:?}: {cause}")
        };
        says(
            trainer.record(),
            &wide_net(&device()),
            if is_global { "different model" } else { "no parameter with its id" },
        );

        let says =
            |record, cause: &str| assert!(refusal(subject, record, &model).contains(cause), "{subject:?}: {cause}");
        says(adam_record(&model), if is_global { "not written by GlobalVaFlow" } else { "another optimizer" });
        says(altered(trainer.record(), "nothing", Some(99)), "format 99");
        says(trained(if is_global { Subject::Plain } else { Subject::Global }).0.record(), "not written by");
    }
    for (subject, dropped, cause) in
        [(Subject::Plain, "squares", "part of it is missing"), (Subject::Global, "diagonal", "incomplete")]
    {
        let (trainer, model) = trained(subject);
        assert!(refusal(subject, altered(trainer.record(), dropped, None), &model).contains(cause));
    }
    let (trainer, model) = trained(Subject::Global);
    assert!(refusal(Subject::GlobalPaper, trainer.record(), &model).contains("Memory field"));
}

#[test]
fn state_is_refused_for_a_parameter_that_has_its_id_but_another_size_shape_or_type() {
    for subject in TENSORWISE {
        let (trainer, Pair { a, b }) = trained(subject);
        let mut others = vec![Pair { a: a.clone(), b: b.clone().map(|x| x.narrow(0, 0, 44)) }];
        // The paper's preset keeps no tensor between steps, so only the size matters to it.
        if matches!(subject, Subject::Plain | Subject::Closure) {
            others.push(Pair { a: a.clone(), b: b.clone().map(|x| x.cast(DType::F64)) });
            others.push(Pair { a: a.map(Tensor::transpose), b });
        }
        for other in others {
            assert!(refusal(subject, trainer.record(), &other).contains("another size or float type"), "{subject:?}");
        }
    }
}

#[test]
fn through_burns_own_load_a_foreign_record_gives_one_warning() {
    let (trainer, model) = trained(Subject::Plain);
    let cases = [
        (Subject::Plain, adam_record(&model), "another optimizer"),
        (Subject::Closure, altered(trainer.record(), "squares", None), "part of it is missing"),
        (Subject::PlainPaper, trainer.record(), "the other preset"),
    ];
    for (subject, record, cause) in cases {
        let mut resumed = subject.driving(subject.config().init().load_record(record));
        let (_, warnings) = warnings_of(|| resumed.run(2, model.clone(), loss));
        assert!(matches!(&warnings[..], [only] if only.contains(cause)), "{warnings:?}");
        assert_eq!(resumed.tensorwise().reports()[0].steps, 2);
    }

    let mut orphaned = Trainer::Closure(Subject::Closure.config().init().load_record(trainer.record()));
    let (_, warnings) = warnings_of(|| orphaned.run(3, Pair::new(), loss));
    assert!(matches!(&warnings[..], [only] if only.contains("another model")), "{warnings:?}");
}
