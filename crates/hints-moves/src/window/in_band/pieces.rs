//! The connected components of a move's graph.

use super::Lists;

/// Pieces are cut together until they have this many pixels.
const BATCH: usize = 1 << 12;

/// The `movers`, in order within groups of which no two `are_joined`. The largest comes first.
pub(super) fn groups(
    lists: &Lists,
    movers: Vec<u32>,
    are_joined: impl Fn(usize, usize) -> bool,
) -> Vec<Vec<u32>> {
    // Each leads to an earlier pixel of its component, or to itself.
    let mut leads = Vec::from_iter(0..lists.pixels.len() as u32);
    for &place in &movers {
        let mut own = first_of(&mut leads, place);
        let later = lists.neighbours_of(place as usize).filter(|pair| pair.2);
        for (other, ..) in later.filter(|pair| are_joined(place as usize, pair.0)) {
            let other = first_of(&mut leads, other as u32);
            leads[own.max(other) as usize] = own.min(other);
            own = own.min(other);
        }
    }
    let mut sizes = vec![0u32; leads.len()];
    for place in movers.iter().map(|&place| place as usize) {
        leads[place] = leads[leads[place] as usize];
        sizes[leads[place] as usize] += 1;
    }
    // The size of a component gives way to the number of its group.
    let (mut groups, mut filled) = (Vec::<Vec<u32>>::new(), BATCH);
    for place in movers {
        let first = leads[place as usize] as usize;
        if first == place as usize {
            if filled >= BATCH {
                groups.push(Vec::new());
                filled = 0;
            }
            filled += std::mem::replace(&mut sizes[first], groups.len() as u32 - 1) as usize;
        }
        groups[sizes[first] as usize].push(place);
    }
    groups.sort_by_key(|group| std::cmp::Reverse(group.len()));
    groups
}

#[inline]
fn first_of(leads: &mut [u32], mut place: u32) -> u32 {
    while leads[place as usize] != place {
        leads[place as usize] = leads[leads[place as usize] as usize];
        place = leads[place as usize];
    }
    place
}
