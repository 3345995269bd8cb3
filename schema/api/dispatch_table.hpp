#pragma once

#include <array>
#include <functional>

#include "schema/api/call.hpp"

namespace pcap {

// The functions of one instance or device, each in whichever spelling it has.
class DispatchTable {
public:
    using Loader = std::function<PFN_vkVoidFunction(const char* name)>;

    // `apiVersion` is the version in use: the lower of the program's and the device's.
    void loadInstance(const Loader& loader, uint32_t apiVersion);
    void loadDevice(const Loader& loader, uint32_t apiVersion);

    // Null if it is missing.
    PFN_vkVoidFunction operator[](CommandId id) const { return functions_[static_cast<size_t>(id)]; }

    void replace(CommandId id, PFN_vkVoidFunction function) {
        functions_[static_cast<size_t>(id)] = function;
    }

    // table.get<args::vkCmdDraw>()(commandBuffer, 3, 1, 0, 0)
    template <class Arguments>
    typename Arguments::Function get() const {
        return reinterpret_cast<typename Arguments::Function>((*this)[Arguments::kId]);
    }

private:
    std::array<PFN_vkVoidFunction, kCommandCount> functions_{};
};

}  // namespace pcap
