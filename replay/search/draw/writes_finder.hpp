// What the draw at a cursor can write.
#pragma once

#include <memory>

#include "replay/search/draw/targets.hpp"
#include "replay/state/cursor.hpp"
#include "replay/state/descriptors/stored_uses.hpp"

namespace pcap::search {

class WritesFinder {
public:
    WritesFinder(const state::Cursor& cursor, VkDevice device) : cursor_(cursor), device_(device) {}

    // Each command that the cursor applies.
    void follow(const Call& command);
    // It is the same object for as long as nothing changes.
    const std::shared_ptr<const Writes>& writesOf(const Call& draw);

private:
    void addAttachments(const VkRenderPassBeginInfo& begin, Writes& writes) const;
    void addAttachments(const VkRenderingInfo& rendering, Writes& writes) const;
    void addStorage(const Call& draw, Writes& writes) const;
    void addStored(const state::StoredUse& use, const std::shared_ptr<const shader::BlockType>& type,
                   Writes& writes) const;
    const state::Resources& resources() const { return cursor_.objects().resources(); }

    const state::Cursor& cursor_;
    VkDevice device_;
    std::array<std::shared_ptr<const Writes>, kBindPointCount> writes_;
};

}  // namespace pcap::search
