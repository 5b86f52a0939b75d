// A tile of scenarios, each of which is a few changes to the numbers of one model. See model/tiles.py.
#pragma once

#include <cstdint>
#include <vector>

namespace jaxbound {

struct Changes {
  int32_t count;
  const int32_t* starts;
  const int32_t* slots;
  const double* values;
};

// The bounds and costs of one scenario at a time. The variables are the columns and then the rows.
class ScenarioNumbers {
 public:
  ScenarioNumbers(const double* model, int32_t variables)
      : model_(model), variables_(variables), numbers_(model, model + 3 * int64_t{variables}) {}

  // Takes the numbers of scenario k, each multiplied by the factor of its slot if there are any.
  void load(const Changes& changes, int32_t k, const double* factors = nullptr) {
    unload();
    first_ = changes.slots + changes.starts[k];
    end_ = changes.slots + changes.starts[k + 1];
    const double* value = changes.values + changes.starts[k];
    for (const int32_t* slot = first_; slot != end_; slot++, value++) {
      numbers_[*slot] = factors ? *value * factors[*slot] : *value;
    }
  }

  // Goes back to the model's numbers. This must be done before the tile's memory is freed.
  void unload() {
    for (; first_ != end_; first_++) numbers_[*first_] = model_[*first_];
  }

  const double* lower() const { return numbers_.data(); }
  const double* upper() const { return lower() + variables_; }
  const double* costs() const { return upper() + variables_; }

 private:
  const double* model_;
  int32_t variables_;
  std::vector<double> numbers_;
  const int32_t* first_ = nullptr;
  const int32_t* end_ = nullptr;
};

}  // namespace jaxbound
