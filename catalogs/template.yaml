# A catalog says where the files and grades of a listening test are. Copy this one beside your
# audio, delete what you do not need, and try it with:  peaqx check my-test.yaml
description: What was tested, by whom, and under which licence.

# Where relative paths start, itself relative to this file; a URL will do. --root overrides it.
root: .

# The files, in one of three ways.
#
# 1. Patterns. {item}, {codec} and {bitrate} label a pair, and any other {name} becomes a
#    coordinate. * and ? match without naming. Keep the quotation marks.
reference: "reference/{item}.wav"
test:
  - "{codec}/{bitrate}/{item}.wav"
  - "{codec}/{item}.wav" # conditions that have no bitrate
ignore: ["training/*"] # audio files that are known to belong to no pair
#
# 2. A manifest, like manifest-template.csv, with its headings if they are not the usual ones.
# manifest: pairs.xlsx
# columns: { reference: Original, test: Coded, mos: Mean, ci95: Interval }
#
# 3. The configuration of a webMUSHRA test, with the webMUSHRA folder as the root.
# webmushra: configs/my-test.yaml

# Codecs to call by another name, and then codecs to leave out, among files and grades alike.
rename: { lame: mp3 }
exclude: [practice]

# The listeners' grades, if the manifest does not have them: CSV, TSV or xlsx.
grades:
  table: grades.csv
  scale: mushra # sdg, mushra or mos
  columns: # only where a heading differs from the name on the left
    item: item
    codec: codec
    bitrate: bitrate
    grade: mushra
    # test: file # a file name, in place of item, codec and bitrate
    # ci95: interval # half-width of the 95 % interval of a mean
    # listener: name # rows are single ratings, which become means and intervals
    # reference_grade: ref # BS.1116: subtracted from the grade, both from 1 to 5
  # single_ratings: true # rows are single ratings, even with no listener column
  # hidden_reference: reference # the codec label of the hidden reference, which has no file
  # screen: true # leave out who rates it below 90 on more than 15 % of the items
  # keep: [genre] # further columns to keep as coordinates

# How the test was played. The same options of a command or a function take precedence.
level: 92 # dB SPL of a full-scale sine
# channels: [0, 1] # one or two to score, counted from 0
# options:
#   dix: { bands: 80 }
