// SPDX-License-Identifier: GPL-2.0-or-later

#include "fused_term.h"

#include "cores.h"
#include "corrections.h"
#include "tersoff_model.h"
#include "trained_ranges.h"

#include <algorithm>
#include <cctype>
#include <set>
#include <sstream>

using namespace mcsmrff;

namespace {

bool starts_a_number(std::istream &words)
{
  return !words.eof() && !(words >> std::ws).eof() && !std::isalpha(words.peek());
}

}    // namespace

const std::map<std::string, std::function<std::unique_ptr<FusedTerm>()>> &mcsmrff::fused_terms()
{
  static const std::map<std::string, std::function<std::unique_ptr<FusedTerm>()>> terms = {
      {"tersoff", [] { return std::make_unique<TersoffModel>(); }},
      {"pair_curves", [] { return std::make_unique<PairCurves>(); }},
      {"multipoles", [] { return std::make_unique<Multipoles>(); }},
      {"cores", [] { return std::make_unique<Cores>(); }},
      {"ranges", [] { return std::make_unique<TrainedRanges>(); }},
  };
  return terms;
}

std::string FusedTerm::load(const std::string &text, const std::vector<std::string> &names,
                            double unit)
{
  elements = static_cast<int>(names.size());
  reach.assign(elements * elements, 0.0);
  longest_reach = 0.0;
  return read(text, names, unit);
}

std::string FusedTerm::read_entries(const std::string &text, const std::vector<std::string> &names,
                                    int arity, int numbers, const TakeEntry &take, int optional)
{
  std::istringstream words(text);
  std::set<std::vector<int>> seen;
  std::vector<bool> named(names.size(), false);
  std::vector<double> values(numbers + optional);
  for (std::string name; words >> name;) {
    std::string title = "the entry";
    std::vector<int> key;
    for (int n = 0; n < arity && (n == 0 || words >> name); n++) {
      title += " " + name;
      const size_t element = std::find(names.begin(), names.end(), name) - names.begin();
      if (element == names.size()) continue;
      key.push_back(static_cast<int>(element));
      named[element] = true;
    }
    std::fill(values.begin(), values.end(), 0.0);
    int count = numbers;
    for (int n = 0; n < count && words >> values[n]; n++)
      if (n + 1 == numbers && optional && starts_a_number(words)) count += optional;
    if (!words) return title + " needs " + std::to_string(count) + " numbers";
    if (static_cast<int>(key.size()) < arity) continue;
    if (!seen.insert(key).second) return title + " is given twice";
    if (const std::string fault = take(key, values.data()); !fault.empty()) return title + " " + fault;
  }
  for (size_t n = 0; n < names.size(); n++)
    if (!named[n]) return "no entry names " + names[n];
  return "";
}

void FusedTerm::extend_reach(int centre, int neighbour, double cutoff)
{
  double &own = reach[centre * elements + neighbour];
  own = std::max(own, cutoff);
  longest_reach = std::max(longest_reach, cutoff);
}
