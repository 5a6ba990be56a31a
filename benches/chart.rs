//! Draws the workloads' times as an SVG picture.

use std::path::Path;

use plotters::prelude::*;
use plotters::style::text_anchor::{HPos, Pos, VPos};

use crate::Fallible;

/// A workload's name, and its time on each engine as a multiple of its twin's.
pub type Row = (String, [f64; 3]);

const ENGINES: [(&str, RGBColor); 3] = [
    ("JIT", RGBColor(0, 114, 178)),
    ("executable", RGBColor(230, 159, 0)),
    ("interpreter", RGBColor(150, 150, 150)),
];

pub fn draw(rows: &[Row], path: &Path) -> Fallible {
    let area = SVGBackend::new(path, (720, 110 + 20 * rows.len() as u32)).into_drawing_area();
    area.fill(&WHITE)?;
    let ratios = rows.iter().flat_map(|(_, ratios)| *ratios);
    let (least, most) = ratios
        .fold((0.5, 2.0), |(least, most): (f64, f64), ratio| (ratio.min(least), ratio.max(most)));
    let ticks = vec![0.1, 0.2, 0.5, 1.0, 2.0, 5.0, 10.0, 20.0, 50.0, 100.0];
    let top = rows.len() as f64;
    let font = ("sans-serif", 16).into_font();
    let ticks = ticks.into_iter().filter(|tick| (least / 1.2..most * 1.2).contains(tick)).collect();
    let mut chart = ChartBuilder::on(&area)
        .margin(12)
        .margin_left(150)
        .margin_top(36)
        .x_label_area_size(48)
        .build_cartesian_2d(
            (least / 1.2..most * 1.2).log_scale().with_key_points(ticks),
            0.0..top,
        )?;
    chart
        .configure_mesh()
        .disable_y_mesh()
        .label_style(font.clone())
        .x_label_formatter(&|ratio| format!("{ratio}×"))
        .x_desc("time against the same work in C, or on Node.js for Jav*script; less is faster")
        .draw()?;
    chart.draw_series([PathElement::new([(1.0, 0.0), (1.0, top)], BLACK)])?;

    let height = |row: usize| top - 0.5 - row as f64;
    let text = |side: HPos| TextStyle::from(font.clone()).pos(Pos::new(side, VPos::Center));
    for (row, (name, _)) in rows.iter().enumerate() {
        let (left, middle) = chart.backend_coord(&(least / 1.2, height(row)));
        area.draw_text(name, &text(HPos::Right), (left - 8, middle))?;
    }
    for (engine, (name, colour)) in ENGINES.into_iter().enumerate() {
        // The JIT's dots are larger, so that they show under the executable's.
        let size = if engine == 0 { 6 } else { 4 };
        let left = 250 + 120 * engine as i32;
        let dots = rows.iter().enumerate().map(|(row, (_, ratios))| (ratios[engine], height(row)));
        chart.draw_series(dots.map(|centre| Circle::new(centre, size, colour.filled())))?;
        area.draw(&Circle::new((left, 18), size, colour.filled()))?;
        area.draw_text(name, &text(HPos::Left), (left + 12, 18))?;
    }
    Ok(area.present()?)
}
