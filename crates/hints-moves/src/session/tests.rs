use std::ops::ControlFlow;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use approx::abs_diff_eq;
use proptest::prelude::*;
use proptest::sample::Index;

use super::*;
use crate::path_moves;
use crate::testing::{Case, cases, cases_with_directions, config, least_energy};

#[derive(Clone, Debug)]
enum Edit {
    /// From a pixel on, so many get a label.
    Draw(Index, usize, Index),
    Erase(Index),
    Undo,
    Reshape(Index, Vec<[Index; 2]>),
}

/// Edits, each with the number of questions after which its update is cancelled, if it is.
fn edits() -> impl Strategy<Value = Vec<(Edit, Option<usize>)>> {
    let pairs = prop::collection::vec(any::<[Index; 2]>(), 0..6);
    let edit = prop_oneof![
        5 => (any::<Index>(), 1..4usize, any::<Index>()).prop_map(|(from, length, label)| Edit::Draw(from, length, label)),
        2 => any::<Index>().prop_map(Edit::Erase),
        2 => Just(Edit::Undo),
        1 => (any::<Index>(), pairs).prop_map(|(label, pairs)| Edit::Reshape(label, pairs)),
    ];
    prop::collection::vec((edit, prop::option::weighted(0.2, 0..12usize)), 1..10)
}

type Strokes = Vec<(usize, Label)>;

/// A session, and the same problem written out for brute force.
struct Drawing {
    session: Session,
    case: Case,
    /// The strokes after each update that was not refused.
    past: Vec<Strokes>,
}

impl Drawing {
    fn new(case: Case) -> Self {
        let (session, past) = (Session::new(case.problem()), vec![Vec::new()]);
        Self {
            session,
            case,
            past,
        }
    }

    /// The strokes as they then stand.
    fn apply(&mut self, edit: &Edit) -> Strokes {
        let (mut strokes, pixels) = (self.past[self.past.len() - 1].clone(), self.case.pixels());
        let label_at = |index: &Index| Label::new(index.index(self.case.tree.label_count()));
        match edit {
            Edit::Draw(from, length, label) => {
                let drawn = from.index(pixels)..pixels.min(from.index(pixels) + length);
                strokes.retain(|pin| !drawn.contains(&pin.0));
                strokes.extend(drawn.map(|pixel| (pixel, label_at(label))));
            }
            Edit::Erase(pin) if !strokes.is_empty() => {
                strokes.remove(pin.index(strokes.len()));
            }
            Edit::Erase(_) => {}
            Edit::Undo => strokes = self.past[self.past.len().saturating_sub(2)].clone(),
            Edit::Reshape(label, pairs) => {
                let pair = |[p, q]: &[Index; 2]| (p.index(pixels) as u32, q.index(pixels) as u32);
                let (label, pairs) = (label_at(label), Vec::from_iter(pairs.iter().map(pair)));
                self.session.reshape(label, pairs.clone()).unwrap();
                self.case.shapes.retain(|shape| shape.0 != label);
                self.case.shapes.push((label, pairs));
            }
        }
        strokes
    }

    fn update(&mut self, strokes: &Strokes, patience: Option<usize>) -> Result<Solution, Error> {
        let asked = AtomicUsize::new(0);
        let options = Options::new().observer(|_| match patience {
            Some(patience) if asked.fetch_add(1, Relaxed) >= patience => ControlFlow::Break(()),
            _ => ControlFlow::Continue(()),
        });
        let solution = self.session.update(strokes.iter().copied(), &options)?;
        self.past.push(strokes.clone());
        Ok(solution)
    }

    /// The case with all other labels forbidden under the strokes.
    fn pinned(&self, strokes: &Strokes) -> Case {
        let mut case = self.case.clone();
        for (plane, label) in self.case.tree.real_labels().enumerate() {
            for &(pixel, _) in strokes.iter().filter(|pin| pin.1 != label) {
                case.costs[plane * self.case.pixels() + pixel] = f32::INFINITY;
            }
        }
        case
    }
}

proptest! {
    #![proptest_config(config(300))]

    #[test]
    fn after_each_edit_the_labels_are_valid_and_no_move_improves_them(case in cases(6), edits in edits()) {
        let mut drawing = Drawing::new(case);
        for (edit, patience) in edits {
            let strokes = drawing.apply(&edit);
            let (case, result) = (drawing.pinned(&strokes), drawing.update(&strokes, patience));
            let Ok(solution) = result else {
                prop_assert!(result == Err(Error::Cancelled) || case.valid_labellings().is_empty(), "{:?}", result);
                continue;
            };
            prop_assert!(case.is_valid(solution.labels()));
            prop_assert!(abs_diff_eq!(solution.energy(), case.energy(solution.labels()), epsilon = 1e-9));
            for alpha in case.tree.labels() {
                let moves = case.enumerate(|pixel| case.tree.path(solution.labels()[pixel], alpha));
                prop_assert!(least_energy(&moves) > solution.energy() - 1e-5);
            }
        }
    }
}

proptest! {
    #![proptest_config(config(150))]

    /// On grids of many chunks, against a session that is told only of what was not refused.
    #[test]
    fn neither_kept_flows_nor_refused_updates_change_a_result(
        case in prop_oneof![3 => cases(400), 1 => cases_with_directions(30)],
        edits in edits(),
    ) {
        let (mut drawing, mut plain) = (Drawing::new(case.clone()), Drawing::new(case));
        for (edit, patience) in edits {
            let (strokes, _) = (drawing.apply(&edit), plain.apply(&edit));
            let pins = drawing.session.problem().pins.all().to_vec();
            let Ok(solution) = drawing.update(&strokes, patience) else {
                prop_assert_eq!(drawing.session.problem().pins.all(), pins);
                continue;
            };
            plain.session.forget_flows();
            let expected = plain.update(&strokes, None).unwrap();
            prop_assert_eq!(solution.labels(), expected.labels());
            let options = Options::new().start(solution.labels().to_vec());
            prop_assert!(path_moves(drawing.session.problem(), &options).unwrap().energy() > solution.energy() - 1e-5);
        }
    }
}
