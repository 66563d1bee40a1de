"""From Okabe and Ito's palette, which stays distinct under colour blindness."""

BLUE, ORANGE, GREEN, PINK, GREY = "#0072B2", "#D55E00", "#009E73", "#CC79A7", "#8a8a8a"
SKY, AMBER = "#56B4E9", "#E69F00"
RED = "#b00020"  # for marks that also have a shape of their own
