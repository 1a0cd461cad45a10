//! The example `finetune`, and the pretrained model that it shares with the benchmark.

#[macro_use]
#[path = "../../examples/support/cli.rs"]
#[allow(dead_code)]
mod cli;
#[path = "../../examples/support/columns.rs"]
mod columns;
#[path = "../../examples/support/device.rs"]
mod device;
#[path = "../../examples/finetune/flags.rs"]
mod flags;
#[path = "../../examples/finetune/folder.rs"]
mod folder;
#[path = "../../examples/support/header.rs"]
mod header;
#[path = "../../examples/support/inputs.rs"]
mod inputs;
#[path = "../../examples/finetune/predict.rs"]
mod predict;
#[path = "../../examples/support/pretrained/mod.rs"]
mod pretrained;
#[path = "../../examples/finetune/samples.rs"]
mod samples;
#[path = "../../src/text.rs"]
mod text;
#[path = "../../examples/finetune/texts.rs"]
mod texts;
#[path = "../../examples/finetune/tune.rs"]
mod tune;

mod downloads;
mod loading;
mod reference;
mod tuning;
mod workspace;
