#!/usr/bin/env bash
# Sends a file through GNU Radio's channel model, and gets it back. Run `make install` first.
# Usage: examples/through_gnuradio.sh [FILE [FORMAT]]
set -euo pipefail
root=$(cd "$(dirname "$0")/.." && pwd)
file=${1:-$root/LICENSE}
format=${2:-precoded:2REC:1/4}
PATH=$root/.venv/bin:$PATH
work=$(mktemp -d)
trap 'rm -r "$work"' EXIT

cpmodem send "$format" "$file" "$work/sent.cf32"
"${GNURADIO_PYTHON:-/usr/bin/python3}" "$root/examples/channel_model.py" "$work/sent.cf32" "$work/heard.cf32"
cpmodem receive "$format" "$work/heard.cf32" "$work/back"
cmp "$file" "$work/back"
echo "The file came back identical."
