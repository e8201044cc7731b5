#set document(title: [$pagetitle$], date: none)
#set page(paper: "a4", margin: (x: 2.1cm, y: 1.9cm), numbering: "1")
#set text(font: ("Libertinus Serif", "New Computer Modern Math"), size: 10.5pt, lang: "en", region: "gb")
#set par(justify: true)
#show heading.where(level: 1): set par(justify: false)
#show heading.where(level: 1): set text(size: 17pt)
#show heading: set block(above: 1.5em, below: 0.8em)
#show link: set text(fill: rgb("#14558f"))
#show quote: it => block(fill: rgb("#f9dcdc"), inset: 8pt, width: 100%, it.body)
#set image(width: 100%)
#set figure(numbering: none)
#show figure.caption: it => align(left, text(size: 9pt, it.body))
#set table(stroke: (_, row) => (bottom: if row == 0 { 0.7pt } else { 0.3pt + gray }), inset: 4pt)
#show table.cell.where(y: 0): strong
#show table.cell: it => align(left, it)
#show table: set text(size: 8.5pt, hyphenate: false)
#show table: set par(justify: false)

$body$
