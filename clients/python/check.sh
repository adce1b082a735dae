#!/usr/bin/env bash
# Checks hushcount-client as its users get it. `make wheel` runs this.
#   check.sh PYTHON ENV     PYTHON has `build`; the environment ENV has hushcount, which is uninstalled
set -euo pipefail
python=$1 both=$2
root=$(cd "$(dirname "$0")/../.." && pwd)
away=$(mktemp -d)
trap 'rm -rf "$away"' EXIT
cd "$away"
unset PYTHONPATH

"$both/bin/python" -c '
import hushcount as hc
asked = hc.Questions({"drink": ["tea", "coffee"], "cups": hc.Numbers(0, 10)})
print(hc.Survey(asked, 2, other=True, every="day").to_json())' >survey.json

record() { # ENV PACKAGE
  "$1/bin/python" -W error -c "
import pathlib, tempfile
from $2 import Device, load_survey
survey = load_survey(pathlib.Path('survey.json').read_bytes(), max_epsilon=2)
folder = tempfile.mkdtemp(dir='$away')
device = Device('https://counts.example.org', folder, max_epsilon=2, budget=2, background=False)
device.record(survey, {'drink': 'tea', 'cups': 3})
assert device.spent == 2"
}

# The wheel is built from the sdist, so that is checked too.
"$python" -m build --outdir dist "$root/clients/python" >build.log 2>&1 || { cat build.log; exit 1; }
wheel=$(echo "$away"/dist/*.whl)
size=$(wc -c <"$wheel")
((size < 100000)) || { echo "the client's wheel has $size bytes"; exit 1; }

# From a git URL, into an environment that has nothing else. The repository holds the files as they are now.
mkdir -p repository/src repository/clients
cp -r "$root/src/hushcount" repository/src
cp -r "$root/clients/python" repository/clients
git -C repository init -q
git -C repository add .
git -C repository -c user.name=check -c user.email=check@example.org -c commit.gpgsign=false commit -qm check
"$python" -m venv --without-pip alone
"$python" -m pip -q --python alone install "git+file://$away/repository#subdirectory=clients/python"
installed=$(cd alone/lib/python*/site-packages && echo *.dist-info)
[[ $installed =~ ^hushcount_client-[^\ ]*$ ]] || { echo "it brought more: $installed"; exit 1; }
test -f alone/lib/python*/site-packages/hushcount_client/py.typed
record alone hushcount_client

# Side by side, and each without the other.
"$both/bin/pip" install -q --no-index "$wheel"
record "$both" hushcount_client
"$both/bin/pip" uninstall -qy hushcount-client
record "$both" hushcount.device
"$both/bin/pip" install -q --no-index "$wheel"
"$both/bin/pip" uninstall -qy hushcount
record "$both" hushcount_client
echo "hushcount-client is whole, and its wheel has $size bytes"
