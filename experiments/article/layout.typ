// How the article looks. markup.py turns docs/replication.md into calls of these functions.
// The fonts are those that come with Typst, so every computer makes the same PDF.

#let accent = rgb("#8a1c1c")
#let small = 8.5pt

#let article(title, author, abstract, body) = {
  set document(title: title, author: author, date: none)
  set page(
    paper: "a4",
    margin: (x: 2.3cm, top: 2.2cm, bottom: 2.4cm),
    footer: context text(size: small, fill: luma(90))[
      #author, scehg #sys.inputs.version #h(1fr) #counter(page).display()
    ],
  )
  set text(font: "Libertinus Serif", size: 11pt, lang: "en", region: "gb")
  set par(justify: true, leading: 0.58em, spacing: 1em)
  set heading(numbering: "1.1")
  show heading: set text(fill: accent)
  show "‖": math.class.with("normal")
  show heading: set block(above: 1.3em, below: 0.8em)
  show heading.where(level: 1): set text(size: 13pt)
  show heading.where(level: 2): set text(size: 11pt)

  text(size: 9.5pt, fill: accent, tracking: 0.08em)[REPLICATION]
  block(par(justify: false, text(size: 16pt, weight: "bold", hyphenate: false, title)))
  block(above: 1.2em, text(size: 11.5pt, author))
  block(above: 1.4em, inset: 10pt, fill: luma(245), text(size: 9.5pt)[*Abstract.* #abstract])
  body
  set text(size: 9pt)
  bibliography("/docs/references.bib", title: "References", style: "apa")
}

// The address goes in a footnote, so that it survives printing.
#let web(address, body) = [#body#footnote(link(address))]

// Tables and figures float to the top or the bottom of a page, so that they leave no holes in the text.
#let floating(body) = place(auto, float: true, clearance: 1.6em, block(width: 100%, {
  set align(left)
  set text(size: 9pt)
  body
}))

#let picture(path, caption) = floating[
  #image(path, width: 100%)
  #caption
]

#let results(caption, note, aligns, ..cells) = floating({
  block(below: 0.7em, caption)
  set text(size: small, hyphenate: false)
  set par(justify: false)
  show table.cell.where(y: 0): strong
  // A long heading wraps, so that it does not widen a column of short numbers.
  let wrapped(heading) = context box(width: calc.min(measure(heading).width, 2.1cm), heading)
  let cells = cells.pos().enumerate().map(((place, cell)) => {
    if aligns.at(place, default: left) == right { wrapped(cell) } else { cell }
  })
  set align(center)
  table(
    columns: aligns.len(),
    align: (x, y) => aligns.at(x) + if y == 0 { bottom } else { top },
    inset: (x: 5pt, y: 3pt),
    stroke: (_, y) => (top: if y == 0 { 0.7pt } else if y == 1 { 0.4pt }),
    ..cells,
    table.hline(stroke: 0.7pt),
  )
  block(above: 0.7em, width: 100%, align(left, note))
})
