//! Everything in which [`Probed`] is just its model.

use std::fmt;
use std::ops::Deref;

use burn::module::{ModuleMapper, ModuleVisitor};
use burn::prelude::*;
use burn::train::{InferenceStep, TrainStep};

use super::probed::Probed;
use super::window;

impl<M: TrainStep> Probed<M> {
    fn map_model(self, change: impl FnOnce(M) -> M) -> Self {
        Self { model: change(self.model), shared: self.shared }
    }
}

impl<M: TrainStep + Module> Module for Probed<M> {
    fn collect_devices(&self, devices: Vec<Device>) -> Vec<Device> {
        self.model.collect_devices(devices)
    }

    fn fork(self, device: &Device) -> Self {
        self.map_model(|model| model.fork(device))
    }

    fn to_device(self, device: &Device) -> Self {
        self.map_model(|model| model.to_device(device))
    }

    fn train(self) -> Self {
        self.map_model(M::train)
    }

    fn valid(&self) -> Self {
        Self { model: self.model.valid(), shared: self.shared.clone() }
    }

    fn materialize(self) -> Self {
        self.map_model(M::materialize)
    }

    fn visit<V: ModuleVisitor>(&self, visitor: &mut V) {
        self.model.visit(visitor);
        if window::needs_marks::<V>() {
            let marks = self.shared().window.marks();
            marks.iter().for_each(|mark| visitor.visit_float(mark));
        }
    }

    fn map<Mapper: ModuleMapper>(self, mapper: &mut Mapper) -> Self {
        self.map_model(|model| model.map(mapper))
    }
}

impl<M: TrainStep + InferenceStep> InferenceStep for Probed<M> {
    type Input = <M as InferenceStep>::Input;
    type Output = <M as InferenceStep>::Output;

    fn step(&self, batch: Self::Input) -> Self::Output {
        InferenceStep::step(&self.model, batch)
    }
}

impl<M: TrainStep> Deref for Probed<M> {
    type Target = M;

    fn deref(&self) -> &M {
        &self.model
    }
}

impl<M: TrainStep + Clone> Clone for Probed<M> {
    fn clone(&self) -> Self {
        Self { model: self.model.clone(), shared: self.shared.clone() }
    }
}

impl<M: TrainStep + fmt::Debug> fmt::Debug for Probed<M> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.model.fmt(f)
    }
}

impl<M: TrainStep + fmt::Display> fmt::Display for Probed<M> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.model.fmt(f)
    }
}
