#include "schema/model/object.hpp"

#include <fmt/format.h>

namespace pcap::state {

std::string withName(const std::string& title, const std::string& name) {
    return name.empty() ? title : fmt::format("{} \"{}\"", title, name);
}

std::string Object::title() const {
    if (id == 0 && !name.empty()) return name;
    return id != 0 ? withName(fmt::format("{} {}", kind, id), name)
                   : fmt::format("a {} with no handle", kind);
}

}  // namespace pcap::state
