# Tersoff silicon. Change the form to sw or mff to fit those to the same frames.
generate:
  seeds:
    - path: seeds/diamond.xyz
      repeat: 2
      recipes: {rattle: {count: 14, size: 0.25}, separate: 4, strain: 8, volume: 6, vacancy: 4}

model:
  form: tersoff
