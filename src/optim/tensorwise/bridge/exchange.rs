//! Taking states out of a `ModuleOptimizer`, and putting them back.
//!
//! Burn hands a state to nothing but `Optimizer::step`. So the optimizer steps a stand-in for the module, while a
//! thread-local tells `VaFlow` to swap states instead of training. Nothing outlives that call.

use std::any::Any;
use std::cell::RefCell;
use std::collections::BTreeMap;
use std::sync::Arc;

use burn::lr_scheduler::module_lr_scheduler::ModuleLearningRate;
use burn::module::{ModuleMapper, ModuleVisitor, Param, ParamId};
use burn::optim::{GradientsParams, LearningRate, ModuleOptimizer};
use burn::prelude::*;

use super::records::{VaFlowState, claimed};
use crate::optim::params::{Slot, flatten};
use crate::optim::precision::Precision;
use crate::optim::scoped::scoped;
use crate::optim::tensorwise::group::Group;
use crate::optim::tensorwise::state::Kept;

/// A parameter of VA-Flow's.
pub struct Entry {
    pub slot: Slot,
    pub lr: LearningRate,
    pub group: Arc<Group>,
    /// Where the emptied optimizer awaits its next state, which saves a second exchange.
    place: Option<VaFlowState>,
}

/// What an optimizer holds for some parameters.
pub struct Look {
    pub entries: Vec<Entry>,
    pub states: Vec<Option<Kept>>,
    /// The optimizer without those states. Once it replaces the real one, their tensors can be updated in place.
    pub emptied: ModuleOptimizer,
}

/// Looks at those of `slots` that are VA-Flow's. The optimizer stays as it is.
pub fn look(optimizer: &ModuleOptimizer, lr: &ModuleLearningRate, slots: Vec<Slot>) -> Look {
    let ids = Vec::from_iter(slots.iter().map(|slot| slot.id));
    let is_known = ALL_OURS.with_borrow(|last| last.as_ref() == Some(&ids));
    let (slots, mut emptied) = (if is_known { slots } else { claimed(optimizer, slots) }, optimizer.clone());
    // With a place, Burn would also keep the clipping that it had noted for the parameter, and miss a new one.
    let is_awaited = !optimizer.has_gradient_clipping();
    let swaps = exchange(&mut emptied, lr, slots.iter().map(|slot| (slot, Swap { is_awaited, ..Swap::default() })));
    let answers = swaps.iter().filter(|swap| swap.answer.is_some()).count();
    ALL_OURS.with_borrow_mut(|last| *last = last.take().filter(|_| answers == ids.len()).map(|_| ids));
    // Another optimizer has stepped in the clone. That also happens if it has the state of a parameter whose path is ours.
    if answers < slots.len() {
        let ours = slots.into_iter().zip(swaps).filter_map(|(slot, swap)| swap.answer.map(|_| slot));
        return look(optimizer, lr, ours.collect());
    }
    let entry = |(slot, Swap { state, place, answer, .. })| {
        answer.map(|(lr, group)| (Entry { slot, lr, group, place }, state.and_then(VaFlowState::into_kept)))
    };
    let (entries, states) = slots.into_iter().zip(swaps).filter_map(entry).unzip();
    Look { entries, states, emptied }
}

/// Gives the `states` to the emptied `optimizer`.
pub fn put(optimizer: &mut ModuleOptimizer, lr: &ModuleLearningRate, entries: &[Entry], states: Vec<Option<Kept>>) {
    let mut swaps = Vec::new();
    for (Entry { slot, place, .. }, state) in entries.iter().zip(states) {
        match (place.clone(), state) {
            (Some(place), Some(state)) => place.fill(state),
            (None, None) => {}
            (_, state) => swaps.push((slot, Swap { state: state.map(VaFlowState::of), ..Swap::default() })),
        }
    }
    if !swaps.is_empty() {
        exchange(optimizer, lr, swaps.into_iter());
    }
}

/// Takes the flat gradient of each of `entries` out of `grads`, after any clipping that is set on the `emptied` optimizer.
///
/// # Panics
///
/// If a gradient has not as many elements as its parameter.
pub fn gradients(
    emptied: &ModuleOptimizer,
    lr: &ModuleLearningRate,
    entries: &[Entry],
    mut take: impl FnMut(&Slot) -> Option<Tensor<1>>,
) -> Vec<Option<Tensor<1>>> {
    let gradient = |Entry { slot, .. }: &Entry| {
        let (gradient, len) = (take(slot)?.inner(), slot.shape.num_elements());
        assert!(
            gradient.dims() == [len],
            "the gradient of `{}` has {} elements, not {len}",
            slot.name,
            gradient.dims()[0]
        );
        Some(gradient.cast(Precision::of(slot.dtype).dtype()))
    };
    let gradients = Vec::from_iter(entries.iter().map(gradient));
    if !emptied.has_gradient_clipping() {
        return gradients;
    }
    let swaps = gradients.into_iter().map(|gradient| Swap { gradient: gradient.map(Box::new), ..Swap::default() });
    let swaps = exchange(&mut emptied.clone(), lr, entries.iter().map(|entry| &entry.slot).zip(swaps));
    swaps.into_iter().map(|swap| swap.gradient.map(|gradient| *gradient)).collect()
}

/// Calls the generic function `$call` with the constant for `$rank`.
macro_rules! with_rank {
    ($rank:expr, $call:ident $arguments:tt) => {
        with_rank!($rank, $call $arguments, 1 2 3 4 5 6 7 8)
    };
    ($rank:expr, $call:ident $arguments:tt, $($sides:literal)+) => {
        match $rank {
            $($sides => $call::<$sides> $arguments,)+
            rank => panic!("Burn's optimizers take no tensor with {rank} sides"),
        }
    };
}

/// The flat gradient of `slot`, which leaves `grads` unless it `is_kept`.
pub fn take(grads: &mut GradientsParams, slot: &Slot, is_kept: bool) -> Option<Tensor<1>> {
    fn flat<const D: usize>(grads: &mut GradientsParams, slot: &Slot, is_kept: bool) -> Option<Tensor<1>> {
        if is_kept { grads.get::<D>(slot.id) } else { grads.remove(slot.id) }.map(flatten)
    }
    with_rank!(slot.shape.len(), flat(grads, slot, is_kept))
}

/// What goes to one call of `VaFlow::step`, and is replaced by what Burn has passed to it.
#[derive(Default)]
struct Swap {
    state: Option<VaFlowState>,
    /// Whether a state that is taken out leaves a `place` behind.
    is_awaited: bool,
    place: Option<VaFlowState>,
    gradient: Option<Box<Tensor<1>>>,
    answer: Option<(LearningRate, Arc<Group>)>,
}

struct Exchange {
    swaps: Vec<Swap>,
    current: usize,
}

thread_local! {
    static EXCHANGE: RefCell<Option<Exchange>> = const { RefCell::new(None) };
    /// The ids of the last look, so that looking at them again can skip the question of whose they are. That is only
    /// a guess, which the answers check. Once this thread has met another optimizer's parameter, it always asks.
    static ALL_OURS: RefCell<Option<Vec<ParamId>>> = const { RefCell::new(Some(Vec::new())) };
}

/// Whether this call of `VaFlow::step` is part of an exchange. If so, it has swapped `state`.
pub fn intercept<const D: usize>(
    group: &Arc<Group>,
    lr: LearningRate,
    grad: &Tensor<D>,
    state: &mut Option<VaFlowState>,
) -> bool {
    EXCHANGE.with_borrow_mut(|exchange| {
        let Some(Exchange { swaps, current }) = exchange else { return false };
        let swap = &mut swaps[*current];
        std::mem::swap(&mut swap.state, state);
        if swap.is_awaited && swap.state.is_some() {
            swap.place = Some(VaFlowState::awaited());
            state.clone_from(&swap.place);
        }
        swap.gradient = swap.gradient.take().map(|_| Box::new(flatten(grad.clone())));
        swap.answer = Some((lr, group.clone()));
        true
    })
}

fn exchange<'a>(
    optimizer: &mut ModuleOptimizer,
    lr: &ModuleLearningRate,
    swaps: impl Iterator<Item = (&'a Slot, Swap)>,
) -> Vec<Swap> {
    fn register<const D: usize>(grads: &mut GradientsParams, slot: &Slot, swap: &Swap, blanks: &mut Blanks) {
        let blank = || {
            let gradient = Tensor::<D>::empty([1; D], &slot.device.clone().inner());
            Arc::new(Blank { weights: Tensor::from_inner(gradient.clone()), gradient }) as _
        };
        let Some(blank) = blanks.entry(D).or_insert_with(blank).downcast_ref::<Blank<D>>() else { return };
        let gradient = swap.gradient.clone().map(|gradient| (*gradient).reshape(slot.shape.clone()));
        grads.register(slot.id, gradient.unwrap_or_else(|| blank.gradient.clone()));
    }
    let (slots, swaps): (Vec<&Slot>, Vec<Swap>) = swaps.unzip();
    let (mut grads, mut blanks) = (GradientsParams::new(), Blanks::new());
    for (slot, swap) in slots.iter().zip(&swaps) {
        with_rank!(slot.shape.len(), register(&mut grads, slot, swap, &mut blanks));
    }
    let step = || optimizer.step(lr.clone(), StandIn { slots, blanks }, grads);
    scoped(&EXCHANGE, Exchange { swaps, current: 0 }, step).1.swaps
}

/// One element, which stands in for any parameter with `D` sides.
struct Blank<const D: usize> {
    weights: Tensor<D>,
    gradient: Tensor<D>,
}

type Blanks = BTreeMap<usize, Arc<dyn Any + Send + Sync>>;

/// A module with the ids and paths of `slots`, and no weights.
#[derive(Clone, Debug)]
struct StandIn<'a> {
    slots: Vec<&'a Slot>,
    blanks: Blanks,
}

impl Module for StandIn<'_> {
    fn map<Mapper: ModuleMapper>(self, mapper: &mut Mapper) -> Self {
        fn param<const D: usize>(slot: &Slot, blanks: &Blanks, mapper: &mut impl ModuleMapper) {
            let blank = blanks.get(&D).and_then(|blank| blank.downcast_ref::<Blank<D>>());
            blank.map(|blank| mapper.map_float(Param::initialized(slot.id, blank.weights.clone())));
        }
        for (index, slot) in self.slots.iter().enumerate() {
            EXCHANGE.with_borrow_mut(|exchange| exchange.iter_mut().for_each(|exchange| exchange.current = index));
            mapper.enter_module(&slot.name, "");
            with_rank!(slot.shape.len(), param(slot, &self.blanks, mapper));
            mapper.exit_module(&slot.name, "");
        }
        self
    }

    fn visit<V: ModuleVisitor>(&self, _visitor: &mut V) {}

    fn collect_devices(&self, devices: Vec<Device>) -> Vec<Device> {
        devices
    }

    fn fork(self, _device: &Device) -> Self {
        self
    }

    fn to_device(self, _device: &Device) -> Self {
        self
    }

    fn train(self) -> Self {
        self
    }

    fn valid(&self) -> Self {
        self.clone()
    }

    fn materialize(self) -> Self {
        self
    }
}
