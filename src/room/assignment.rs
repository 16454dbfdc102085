//! The assignment problem, by shortest augmenting paths (the Hungarian method).

/// A different column for each row of a square table of finite costs, with the least cost in all.
pub fn cheapest(costs: &[Vec<f64>]) -> Vec<usize> {
    let size = costs.len();
    let mut row_of: Vec<Option<usize>> = vec![None; size];
    // Every row that has a column has its cheapest, counting these prices.
    let mut prices = vec![0.0; size];
    for newcomer in 0..size {
        let mut distances: Vec<f64> = (0..size).map(|column| costs[newcomer][column] + prices[column]).collect();
        let (mut reached_from, mut is_settled) = (vec![None; size], vec![false; size]);
        let mut column = 0;
        while let Some(nearest) =
            (0..size).filter(|&c| !is_settled[c]).min_by(|&a, &b| distances[a].total_cmp(&distances[b]))
        {
            column = nearest;
            let Some(row) = row_of[column] else { break };
            is_settled[column] = true;
            let base = distances[column] - costs[row][column] - prices[column];
            for other in (0..size).filter(|&other| !is_settled[other]) {
                let distance = base + costs[row][other] + prices[other];
                if distance < distances[other] {
                    (distances[other], reached_from[other]) = (distance, Some(column));
                }
            }
        }
        (0..size).filter(|&c| is_settled[c]).for_each(|c| prices[c] += distances[column] - distances[c]);
        while let Some(earlier) = reached_from[column] {
            row_of[column] = row_of[earlier];
            column = earlier;
        }
        row_of[column] = Some(newcomer);
    }
    let mut columns: Vec<usize> = (0..size).collect();
    columns.sort_by_key(|&column| row_of[column]);
    columns
}

#[cfg(test)]
mod tests {
    fn least(costs: &[Vec<f64>], taken: u32) -> f64 {
        let Some((row, rest)) = costs.split_first() else { return 0.0 };
        let free = (0..row.len()).filter(|column| taken & 1 << column == 0);
        free.map(|column| row[column] + least(rest, taken | 1 << column)).fold(f64::INFINITY, f64::min)
    }

    #[test]
    fn it_agrees_with_trying_everything() {
        let mut random = fastrand::Rng::with_seed(1);
        for size in (0..7).cycle().take(200) {
            let costs: Vec<Vec<f64>> = (0..size).map(|_| (0..size).map(|_| random.u8(..9).into()).collect()).collect();
            let columns = super::cheapest(&costs);
            assert!((0..size).all(|column| columns.contains(&column)));
            assert_eq!(costs.iter().zip(columns).map(|(row, column)| row[column]).sum::<f64>(), least(&costs, 0));
        }
    }
}
