//! Races and what they write.

use std::cell::RefCell;

use burn::module::Param;
use burn::nn;
use burn::optim::{AdamConfig, SgdConfig};
use burn::prelude::*;
use burn_vaflow::compare::{Contestant, Race, Results, Rows, TestScore};
use burn_vaflow::{Reseeding, VaFlowConfig, VaFlowWConfig};

use crate::common::*;

fn race<'a>() -> Race<'a, Net> {
    let x = batch(16, 0);
    Race::new(|_| Net::new(&device()), move |net, rows| net.loss(&rows.of(&x))).with_evaluations(12)
}

fn saved(results: &Results) -> (String, String) {
    let folder = tempfile::tempdir().unwrap();
    results.save(folder.path().join("new")).unwrap();
    ["curves.csv", "curves.svg"]
        .map(|file| std::fs::read_to_string(folder.path().join("new").join(file)).unwrap())
        .into()
}

fn texts(svg: &str) -> Vec<String> {
    let document = roxmltree::Document::parse(svg).unwrap();
    document
        .descendants()
        .filter(|node| node.has_tag_name("text"))
        .map(|node| node.text().unwrap_or("").trim().to_owned())
        .collect()
}

#[test]
fn everyone_starts_from_the_same_weights_and_none_exceeds_the_budget() {
    for budget in [1, 11, 12] {
        let gradients = RefCell::new(0);
        let x = batch(16, 0);
        let counted = |net: &Net, _: Rows| {
            *gradients.borrow_mut() += usize::from(net.hidden.weight.is_require_grad());
            net.loss(&x)
        };
        let results = Race::new(|_| Net::new(&device()), counted).with_evaluations(budget).run().unwrap();
        let labels: Vec<&str> = results.runs().iter().map(|run| run.optimizer.as_str()).collect();
        assert_eq!(labels[..5], ["vaflow", "vaflow-paper", "vaflow-global", "lbfgs", "adam-0.001"]);
        assert_eq!(results.runs().iter().map(|run| run.last().evaluations).collect::<Vec<_>>(), [budget; 10]);
        assert_eq!(*gradients.borrow(), 10 * budget);
        assert!(
            budget == 1
                || results.runs().iter().all(|run| run.points[0].train_loss == value(Net::new(&device()).loss(&x)))
        );
    }
}

#[test]
fn the_last_point_is_the_final_model_even_when_the_budget_cuts_a_step() {
    let expected = Subject::Plain.trainer().run(5, Net::new(&device()), |net| net.loss(&batch(16, 0)));
    let contestant = Contestant::two_calls("vaflow", VaFlowConfig::new().init(), 1e-3);
    let results = race().with_evaluations(11).with_points(2).with_contestants([contestant]).run().unwrap();
    assert_eq!(results.runs()[0].last().train_loss, value(expected.loss(&batch(16, 0))));
}

#[test]
fn mini_batches_are_the_same_for_everyone_and_repeated_for_the_probe() {
    let seen = RefCell::new(Vec::new());
    let x = batch(16, 0);
    let loss = |net: &Net, rows: Rows| {
        if let Rows::Batch(rows) = rows {
            seen.borrow_mut().push(rows.to_vec());
        }
        net.loss(&rows.of(&x))
    };
    // Otherwise a probe takes one more evaluation if another test draws from Burn's generator meanwhile.
    let vaflow = VaFlowWConfig::new().with_reseeding(Reseeding::Always).init();
    let contestants = [Contestant::adam(0.01), Contestant::closure("vaflow", vaflow, 1e-3)];
    Race::new(|_| Net::new(&device()), loss)
        .with_mini_batches(16, 4)
        .with_evaluations(4)
        .with_contestants(contestants)
        .run()
        .unwrap();
    let seen = seen.into_inner();
    let mut epoch = seen[..4].concat();
    epoch.sort_unstable();
    assert_eq!(epoch, (0..16).collect::<Vec<_>>());
    assert_eq!(seen[4..], [0, 0, 1, 1].map(|index| seen[index].clone()));
}

#[test]
fn weight_decay_is_adams_own() {
    let own = AdamConfig::new().with_weight_decay(Some(burn::optim::decay::WeightDecayConfig::new(0.5))).init();
    let size = |race: Race<Net>, contestant| {
        let test =
            |net: &Net| TestScore { loss: net.weights().iter().map(|weight| weight * weight).sum(), accuracy: None };
        race.with_test(test).with_contestants([contestant]).run().unwrap().runs()[0].last().test_loss.unwrap()
    };
    assert_close(
        &[size(race().with_weight_decay(0.5), Contestant::adam(0.03))],
        &[size(race(), Contestant::new("own", own, 0.03))],
        1e-5,
    );
}

#[test]
fn the_csv_file_has_the_promised_columns_and_every_point() {
    let results = race().with_seeds(2).with_test(|_| TestScore { loss: 0.25, accuracy: Some(0.5) }).run().unwrap();
    let (csv, svg) = saved(&results);
    let lines: Vec<&str> = csv.lines().collect();
    assert_eq!(lines[0], "optimizer,seed,evaluations,seconds,train_loss,test_loss,test_accuracy");
    assert_eq!(lines.len() - 1, results.runs().iter().map(|run| run.points.len()).sum::<usize>());
    assert_eq!(lines[1], format!("vaflow,0,0,0.0,{},0.25,0.5", results.runs()[0].points[0].train_loss));
    assert!(lines.last().unwrap().starts_with("adam-0.3,1,12,"));
    assert!(
        ["Training loss", "Test loss", "Test accuracy", "vaflow", "adam-0.3"]
            .iter()
            .all(|text| texts(&svg).iter().any(|found| found.starts_with(text)))
    );
}

#[test]
fn the_table_goes_by_the_best_test_loss_and_the_plot_shows_the_seeds() {
    // The test wants the weights halfway to where the training takes them.
    let test = |model: &Pair| TestScore { loss: 1.0 + (model.theta()[0] - 1.5).powi(2), accuracy: None };
    let race = Race::new(|_| Pair::new(), |model, _| (model.a.val() - 1.0).square().sum()).with_test(test);
    let results =
        race.with_contestants([0.06, 0.22].map(Contestant::adam)).with_evaluations(10).with_seeds(2).run().unwrap();
    let (table, best) = (results.to_string(), results.runs()[1].best());
    assert_eq!((results.best_adam(), best.evaluations), (Some("adam-0.22"), 2));
    let cells = |line: usize| {
        Vec::from_iter(table.lines().nth(line).unwrap().split("  ").map(str::trim).filter(|cell| !cell.is_empty()))
    };
    assert_eq!(cells(0), ["optimizer", "train loss", "test loss", "best test loss", "at", "seconds", "to best Adam"]);
    assert_eq!(cells(2)[3..5], ["1.00e0", "2"]);
    assert!(table.contains("the best test loss of adam-0.06.") && table.contains("\nadam-0.22 overfits: "), "{table}");
    assert_eq!(saved(&results).1.matches("<polygon").count(), 2);
}

#[test]
fn adamw_with_a_schedule_is_an_adam_to_measure_against_and_can_be_renamed() {
    let adamw = |decay| Contestant::adamw(0.01, decay).with_cosine_decay();
    let table = race().with_contestants([adamw(0.0).with_label("plain"), adamw(50.0)]).run().unwrap().to_string();
    assert!(table.lines().nth(1).unwrap().ends_with(" 12") && table.contains("training loss of plain."), "{table}");
    assert!(!race().with_contestants([Contestant::lbfgs()]).run().unwrap().to_string().contains(" -"));
}

#[test]
fn labels_stay_text() {
    let labels = ["=SUM(A1)", "0.001", "a<b> & \"c\", d"];
    let results = race()
        .with_contestants(labels.map(|label| Contestant::new(label, AdamConfig::new().init(), 0.01)))
        .run()
        .unwrap();
    let (csv, svg) = saved(&results);
    assert!(["\n'=SUM(A1),", "\n'0.001,", "\n\"a<b> & \"\"c\"\", d\","].iter().all(|cell| csv.contains(cell)));
    assert!(labels.iter().all(|label| texts(&svg).contains(&label.to_string())));
}

#[test]
fn a_diverged_contestant_is_named_and_spoils_nothing() {
    let contestants = [Contestant::new("wild", SgdConfig::new().init(), 1e9), Contestant::adam(0.01)];
    let results = race().with_contestants(contestants).run().unwrap();
    let (table, (_, svg)) = (results.to_string(), saved(&results));
    assert!(table.lines().nth(1).unwrap().split_whitespace().take(2).eq(["wild", "diverged"]), "{table}");
    assert!(!table.contains("NaN") && !table.contains("inf") && !svg.contains("NaN"));
    assert!(texts(&svg).contains(&"wild (diverged)".to_owned()) && !texts(&svg).contains(&"1e3".to_owned()));
    assert_eq!(results.best_adam(), Some("adam-0.01"));
}

#[test]
fn losses_that_are_negative_zero_or_never_finite_can_be_plotted() {
    for (scale, shift) in [(1.0, -5.0), (0.0, 0.0), (f64::NAN, 0.0)] {
        let race = Race::new(|_| Pair::new(), |model, _| model.bowl() * scale + shift);
        let (results, _) = warnings_of(|| race.with_evaluations(4).run().unwrap());
        assert!(texts(&saved(&results).1).contains(&"Training loss".to_owned()));
    }
}

#[test]
fn a_bad_setup_is_refused() {
    let cases = [
        (race().with_evaluations(0), "`evaluations` is 0"),
        (race().with_seeds(0), "`seeds` is 0"),
        (race().with_mini_batches(16, 0), "`batch size` is 0"),
        (race().with_weight_decay(f64::NAN), "`weight_decay` is NaN"),
        (race().with_contestants([Contestant::adam(0.1), Contestant::adam(0.1)]), "two contestants"),
        (race().with_contestants([Contestant::muon(0.1, -1.0)]), "`weight_decay` of muon-0.1 is -1"),
        (race().with_contestants([Contestant::new("a\nb", AdamConfig::new().init(), 0.1)]), "one line"),
        (race().with_mini_batches(16, 4).with_contestants([Contestant::lbfgs()]), "full batches only"),
    ];
    for (race, cause) in cases {
        assert!(race.run().unwrap_err().to_string().contains(cause), "{cause}");
    }
}

#[test]
fn tuning_widens_its_grid_until_the_best_rate_is_inside() {
    // One step of SGD on ½c‖θ − 1‖² is best at the rate 1/c.
    for best in [1e-5, 0.005, 2.0] {
        let race = Race::new(|_| Pair::new(), |model, _| (model.a.val() - 1.0).square().sum() * (0.5 / best));
        let tuning = race.with_evaluations(1).tune(|lr| Contestant::new("sgd", SgdConfig::new().init(), lr)).unwrap();
        assert_eq!(tuning.best, best);
        assert!(tuning.grid[0].0 < best && best < tuning.grid.last().unwrap().0, "{tuning:?}");
    }
    let line = Race::new(|_| Pair::new(), |model, _| model.a.val().sum()).with_evaluations(1);
    assert!(line.tune(Contestant::adam).unwrap_err().to_string().contains("end of the grid at 1e4"));
}

#[test]
fn muon_takes_the_hidden_matrices_and_adamw_the_rest() {
    let step = |contestant: Contestant| {
        let last = RefCell::new(Vec::new());
        let model = |_| {
            let table = nn::Embedding { weight: linear(4, 3, &device()).weight };
            (table, Net::new(&device()))
        };
        let loss = |(table, net): &(nn::Embedding, Net), _: Rows| {
            let tensors = [&table.weight, &net.hidden.weight, &net.output.weight];
            last.replace(tensors.map(|weights| values(weights.val())).into());
            net.loss(&table.weight.val())
        };
        Race::new(model, loss).with_evaluations(1).with_contestants([contestant]).run().unwrap();
        last.into_inner()
    };
    let (muon, adamw) = (step(Contestant::muon(0.01, 0.1)), step(Contestant::adamw(0.01, 0.1)));
    assert_eq!([0, 1, 2].map(|tensor| muon[tensor] == adamw[tensor]), [true, false, true]);
}

#[test]
fn muon_flattens_filters_and_takes_a_stack_matrix_by_matrix() {
    // The last parameter is taken for the output layer.
    fn stepped<M: Module>(model: M, weights: impl Fn(&M) -> Tensor<1>) -> Vec<f64> {
        let last = RefCell::new(Vec::new());
        let loss = |(model, output): &(M, nn::Linear), _: Rows| {
            last.replace(values(weights(model)));
            (weights(model) - wavy([48], 1.0, &device())).powi_scalar(4).sum() + output.weight.val().sum()
        };
        let race = Race::new(|_| (model.clone(), linear(2, 2, &device())), loss).with_evaluations(3);
        race.with_contestants([Contestant::muon(0.05, 0.1)]).run().unwrap();
        last.into_inner()
    }
    fn param<const D: usize>(shape: [usize; D], offset: usize) -> Param<Tensor<D>> {
        Param::from_tensor(wavy([48], 0.0, &device()).narrow(0, offset, shape.iter().product()).reshape(shape).detach())
    }
    fn flat<const D: usize>(param: &Param<Tensor<D>>) -> Tensor<1> {
        param.val().flatten(0, D - 1)
    }

    let convolution = nn::conv::Conv1dConfig::new(4, 2, 6).with_bias(false).init(&device());
    let filters = stepped(nn::conv::Conv1d { weight: param([2, 4, 6], 0), ..convolution }, |conv| flat(&conv.weight));
    assert_close(&filters, &stepped(param([2, 24], 0), flat), 1e-4);
    let apart =
        stepped([0, 24].map(|offset| param([4, 6], offset)), |pair| Tensor::cat(pair.iter().map(flat).collect(), 0));
    assert_close(&stepped(param([2, 4, 6], 0), flat), &apart, 1e-4);
}

#[test]
fn the_share_of_capped_steps_leaves_out_the_first_hundred() {
    let share = |contestant: Contestant, evaluations| {
        let race = Race::new(|_| Pair::new(), |model, _| model.bowl()).with_evaluations(evaluations).with_points(1);
        race.with_contestants([contestant]).run().unwrap().runs()[0].capped_share
    };
    let capped = || Contestant::closure("capped", VaFlowConfig::new().with_max_alpha(1e-6).init(), 1e-3);
    assert_eq!(share(capped(), 150), Some(1.0));
    assert_eq!(share(capped(), 50), None);
    assert_eq!(share(Contestant::adam(0.01), 150), None);
}

#[test]
fn a_later_first_seed_gives_that_seeds_start_and_labels() {
    let x = batch(16, 0);
    let seen = RefCell::new(Vec::new());
    let model = |seed| {
        seen.borrow_mut().push(seed);
        Net::new(&device())
    };
    let race = Race::new(model, |net, rows| net.loss(&rows.of(&x))).with_contestants([Contestant::adam(0.01)]);
    let results = race.with_evaluations(2).with_first_seed(5).with_seeds(2).run().unwrap();
    assert_eq!(Vec::from_iter(results.runs().iter().map(|run| run.seed)), [5, 6]);
    assert!(seen.borrow().ends_with(&[5, 6]) && results.to_string().contains("Medians of 2 seeds"));
}
